from support import BUILD

collect_ignore_glob = [] if (BUILD / "python").exists() else ["*"]

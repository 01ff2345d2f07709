# With --output, report.html draws the trajectory before and after.
problem:
  type: pose_graph
  graph: data/laps.g2o

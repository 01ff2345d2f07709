#pragma once

#include <string_view>

namespace riemopt::detail {

/// Receives the parts of an XML document in their order. Names come without their prefix.
class XmlHandler {
 public:
  class Attributes {
   public:
    /// Names and values in turn, up to a null.
    explicit Attributes(const char** pairs) : pairs_(pairs) {}

    /// Empty if there is none.
    std::string_view operator[](std::string_view name) const {
      for (const char** pair = pairs_; *pair != nullptr; pair += 2) {
        if (local_name(*pair) == name) return pair[1];
      }
      return {};
    }

   private:
    const char** pairs_;
  };

  static std::string_view local_name(std::string_view name) {
    return name.substr(name.rfind(':') + 1);
  }

  virtual ~XmlHandler() = default;
  virtual void open(std::string_view name, const Attributes& attributes) = 0;
  virtual void close(std::string_view /*name*/) {}
  /// One run of text may come in several pieces.
  virtual void text(std::string_view /*piece*/) {}
};

}  // namespace riemopt::detail

#include <expat.h>

#include "io/module/openers.hpp"

namespace riemopt::detail {
namespace {

// A workbook nests about ten deep, and its longest cell has 32,767 letters. Expat keeps memory for
// each level, and scans an unfinished tag again with each block.
constexpr int most_xml_depth = 100;
constexpr std::size_t most_xml_token_bytes = 4'000'000;
constexpr int xml_block_bytes = 1 << 17;

class XmlParser {
 public:
  XmlParser(const ByteSource& source, XmlHandler& handler)
      : source_(source), handler_(handler), parser_(XML_ParserCreate(nullptr), XML_ParserFree) {
    if (!parser_) throw std::bad_alloc();
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(parser_.get(), on_open, on_close);
    XML_SetCharacterDataHandler(parser_.get(), on_text);
    XML_SetStartDoctypeDeclHandler(parser_.get(), on_doctype);
  }

  void parse() {
    for (bool last = false; !last;) {
      auto* block = static_cast<char*>(XML_GetBuffer(parser_.get(), xml_block_bytes));
      if (block == nullptr) throw std::bad_alloc();
      const std::size_t size = source_.read(block, xml_block_bytes);
      last = size < xml_block_bytes;
      bytes_since_tag_ += size;
      const XML_Status status =
          XML_ParseBuffer(parser_.get(), static_cast<int>(size), last ? 1 : 0);
      if (failure_) std::rethrow_exception(failure_);
      if (status != XML_STATUS_OK) fail(XML_ErrorString(XML_GetErrorCode(parser_.get())));
      if (bytes_since_tag_ > most_xml_token_bytes) fail("an element is beyond the limit of 4 MB");
    }
  }

 private:
  [[noreturn]] void fail(const std::string& cause) const {
    throw Error(source_.name + ": the workbook's XML is damaged (" + cause + ")");
  }

  /// An exception must not pass through Expat, so it waits in `failure_`.
  template <class Step>
  static void guarded(void* self, const Step& step) {
    auto& parser = *static_cast<XmlParser*>(self);
    try {
      if (!parser.failure_) step(parser);
    } catch (...) {
      parser.failure_ = std::current_exception();
      XML_StopParser(parser.parser_.get(), XML_FALSE);
    }
  }

  static void on_open(void* self, const char* name, const char** attributes) {
    guarded(self, [&](XmlParser& parser) {
      parser.bytes_since_tag_ = 0;
      if (++parser.depth_ > most_xml_depth) parser.fail("it is nested beyond the limit of 100");
      parser.handler_.open(XmlHandler::local_name(name), XmlHandler::Attributes(attributes));
    });
  }

  static void on_close(void* self, const char* name) {
    guarded(self, [&](XmlParser& parser) {
      --parser.depth_;
      parser.handler_.close(XmlHandler::local_name(name));
    });
  }

  static void on_text(void* self, const char* text, int size) {
    guarded(self, [&](XmlParser& parser) {
      parser.handler_.text({text, static_cast<std::size_t>(size)});
    });
  }

  // Entities could expand without limit, and no workbook declares any.
  static void on_doctype(void* self, const char* /*name*/, const char* /*system*/,
                         const char* /*public*/, int /*internal*/) {
    guarded(self, [](XmlParser& parser) { parser.fail("it has a DOCTYPE"); });
  }

  const ByteSource& source_;
  XmlHandler& handler_;
  std::unique_ptr<XML_ParserStruct, decltype(&XML_ParserFree)> parser_;
  std::exception_ptr failure_;
  int depth_ = 0;
  std::size_t bytes_since_tag_ = 0;
};

}  // namespace

void parse_xml(const ByteSource& source, XmlHandler& handler) {
  XmlParser(source, handler).parse();
}

}  // namespace riemopt::detail

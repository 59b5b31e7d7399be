"""Reading an uploaded identity document. Its type comes from its content alone."""

import re
from io import BytesIO

from PIL import Image
from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import File, parse_options_header

from hub.errors import Code, Refusal
from hub.limits import ID_CHARS, KYC_BYTES, MIB
from hub.store.people.kyc import Document
from hub.web.portal.forms import wrong

TOO_LARGE = f"That file is larger than {KYC_BYTES // MIB} MB."

# A small file can claim to be an image that would fill the operator's memory.
_MOST_PIXELS = 52_000_000
_PDF_END_BYTES = 2_048


def read(content_type: str, body: bytes) -> Document:
    """From a form with one file in it. It blocks."""
    files: list[File] = []
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    try:
        # It is all in memory already, and none of it may reach the disk.
        in_memory = {"MAX_MEMORY_FILE_SIZE": len(body)}
        parser = FormParser(
            "multipart/form-data", None, files.append, boundary=boundary, config=in_memory
        )
        parser.write(body)
        parser.finalize()
    except FormParserError:
        files = []
    if len(files) != 1 or not files[0].size:
        raise wrong("Choose one file, which is not empty.")
    if files[0].size > KYC_BYTES:
        raise Refusal(Code.LIMIT_EXCEEDED, TOO_LARGE)
    files[0].file_object.seek(0)
    content = files[0].file_object.read()
    return Document(_shown_name(files[0].file_name or b""), _media_type(content), content)


def _shown_name(sent: bytes) -> str:
    # Browsers write a quotation mark in a file's name this way.
    name = sent.decode(errors="replace").replace("%22", '"')
    return "".join(filter(str.isprintable, name))[:ID_CHARS].strip() or "document"


def _media_type(content: bytes) -> str:
    if re.match(rb"%PDF-[12]\.\d", content) and b"%%EOF" in content[-_PDF_END_BYTES:]:
        return "application/pdf"
    refusal = wrong("That file is not a whole PNG, JPEG or PDF.")
    try:
        with Image.open(BytesIO(content), formats=("PNG", "JPEG")) as image:
            if image.width * image.height > _MOST_PIXELS:
                raise wrong("That image has too many pixels. Make it smaller.")
            if image.format == "PNG":
                image.verify()
                return "image/png"
            # A JPEG has no checksum, so it is decoded, at an eighth of its size.
            image.draft("L", (1, 1))
            image.load()
            return "image/jpeg"
    except (OSError, SyntaxError, ValueError, IndexError, Image.DecompressionBombError):
        raise refusal from None

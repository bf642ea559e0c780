"""An .xlsx file as what it is, a zip archive of XML parts. They are streamed, so that no part is ever held whole."""

import io
import posixpath
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from ...errors import InputError
from .limits import require_unpacked_bytes

_CHUNK_BYTES = 1 << 16
_ENCRYPTED_FLAG = 0x1
_OTHER_ARCHIVES = {"content.xml": "an OpenDocument file", "xl/workbook.bin": "a binary .xlsb workbook"}
# What the zip, deflate and XML readers raise on bad bytes, and int() or a look-up on a bad value.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, NotImplementedError),
    *(expat.ExpatError, LookupError, ValueError, OverflowError),
)


class Element(NamedTuple):
    parent: str
    tag: str
    attributes: dict[str, str]


class Link(NamedTuple):
    """From one part to another."""

    kind: str
    part: str


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be read as an .xlsx workbook, and may be damaged or cut short: {error!s:.200}. "
            "Save it again, or as CSV."
        ) from None


def local(name: str) -> str:
    """A tag's or an attribute's name without its prefix."""
    return name.rpartition(":")[2]


class Archive:
    def __init__(self, data: bytes, name: str) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._entries = {entry.filename.replace("\\", "/").lower(): entry for entry in self._zip.infolist()}
        entries = self._zip.infolist()
        # The zip reader stops at the size that an entry states, so a false size is no way round the limit.
        require_unpacked_bytes(sum(entry.file_size for entry in entries), name)
        if any(entry.flag_bits & _ENCRYPTED_FLAG for entry in entries):
            raise InputError(f"{name} is encrypted with a password. Save the workbook without one, or as CSV.")
        if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
            raise ValueError("it is packed by a method that workbooks do not use")
        for part, kind in _OTHER_ARCHIVES.items():
            if part in self._entries:
                raise InputError(f"{name} is {kind}, not an .xlsx workbook. Save it as .xlsx or CSV.")

    def __contains__(self, part: str) -> bool:
        return part.lower() in self._entries

    def chunks(self, part: str) -> Iterator[bytes]:
        if part not in self:
            raise ValueError(f"its part {part} is missing")
        with self._zip.open(self._entries[part.lower()]) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                yield chunk

    def parse(
        self,
        part: str,
        start: Callable[[str, dict[str, str]], None],
        end: Callable[[str], None],
        text: Callable[[str], None] | None = None,
        until: Callable[[], bool] | None = None,
    ) -> None:
        """Call the handlers for each tag and each piece of text, to the end or soon after `until` holds."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
        parser.StartDoctypeDeclHandler = _refuse_doctype
        for chunk in self.chunks(part):
            parser.Parse(chunk, False)
            if until is not None and until():
                return
        parser.Parse(b"", True)

    def elements(self, part: str, *tags: str) -> list[Element]:
        """Those with one of these tags, in order."""
        found, path = [], [""]

        def start(name: str, attributes: dict[str, str]) -> None:
            if local(name) in tags:
                found.append(Element(path[-1], local(name), {local(key): value for key, value in attributes.items()}))
            path.append(local(name))

        def end(name: str) -> None:
            path.pop()

        self.parse(part, start, end)
        return found

    def links(self, part: str) -> dict[str, Link]:
        """Those that start at a part, or at the archive itself if that is "", by their identifiers."""
        folder, file = posixpath.split(part)
        if (listing := posixpath.join(folder, "_rels", f"{file}.rels")) not in self:
            return {}
        links = {}
        for _, _, attributes in self.elements(listing, "Relationship"):
            target = posixpath.normpath(posixpath.join(folder, attributes["Target"])).lstrip("/")
            links[attributes["Id"]] = Link(posixpath.basename(attributes["Type"]), target)
        return links


def _refuse_doctype(*_: object) -> NoReturn:
    """No workbook has one, and its entities could grow far past the limit on the unpacked size."""
    raise ValueError("it declares a document type")

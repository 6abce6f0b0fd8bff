"""Links in every format that is read or written."""

from refiner.formats.inputs import LINK_FORMATS, LinkFiles, group_link_files
from refiner.formats.links.files import read_links, read_links_for_lines
from refiner.formats.links.json_links import encode_jsonl
from refiner.formats.links.pharaoh import encode_links
from refiner.formats.links.shapes import CorpusShape, check_links

__all__ = [
    "LINK_FORMATS",
    "CorpusShape",
    "LinkFiles",
    "check_links",
    "encode_jsonl",
    "encode_links",
    "group_link_files",
    "read_links",
    "read_links_for_lines",
]

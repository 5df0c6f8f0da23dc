"""A MkDocs hook that carries the repository's files into the site, where a page links to them.

The pages are written to be read in the repository, so they link to the README and to the examples, which lie
outside `docs/`. The site holds those under `repository/`. A link to a folder keeps only its text.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS, CARRIED = "docs/", "repository/"
# Code is matched first, so that nothing in it is taken for a link.
_CODE_OR_LINK = re.compile(r"(?ms)^```.*?^```|`[^`\n]*`|\[([^\]]*)\]\((?!\w+:|#)([^)#\s]+)(#[^)]*)?\)")


def _in_repository(uri: str) -> str:
    return uri.removeprefix(CARRIED) if uri.startswith(CARRIED) else DOCS + uri


def _in_site(path: str) -> str:
    return path.removeprefix(DOCS) if path.startswith(DOCS) else CARRIED + path


def _target(file: File, link: str) -> str:
    """The path in the repository that a link on this page leads to."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(_in_repository(file.src_uri)), link))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = list(files.documentation_pages())
    for page in pages:
        for found in _CODE_OR_LINK.finditer(page.content_string):
            path = _target(page, found[2]) if found[2] else None
            if path and (ROOT / path).is_file() and _in_site(path) not in files.src_uris:
                carried = File.generated(
                    config, _in_site(path), abs_src_path=str(ROOT / path), inclusion=InclusionLevel.NOT_IN_NAV
                )
                files.append(carried)
                if carried.is_documentation_page():
                    pages.append(carried)
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    def relinked(found: re.Match[str]) -> str:
        if not found[2]:
            return found[0]
        path = _target(page.file, found[2])
        if (ROOT / path).is_dir():
            return found[1]
        link = posixpath.relpath(_in_site(path), posixpath.dirname(page.file.src_uri) or ".")
        return f"[{found[1]}]({link}{found[3] or ''})"

    return _CODE_OR_LINK.sub(relinked, markdown)

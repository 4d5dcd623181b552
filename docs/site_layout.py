"""A MkDocs hook that gives the site the layout of the repository, so that the same relative links work in both."""

from pathlib import Path

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
OUTSIDE_DOCS = ("README.md", "CHANGELOG.md", "CITATION.cff", "LICENSE", "examples/*.*")


def on_files(files, config):
    theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [f"docs/{file.src_uri}" for file in files if file not in theme and file.inclusion.is_included()]
    paths += [path.relative_to(ROOT).as_posix() for pattern in OUTSIDE_DOCS for path in ROOT.glob(pattern)]
    return Files(theme + [File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths])

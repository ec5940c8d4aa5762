"""A Sphinx extension: each chapter says how to run it, and the site serves the package it needs."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from html import escape
from pathlib import Path
from urllib.parse import quote

from digests import contents_of, digest_of
from docutils import nodes

import fomodel
from fomodel.book import bay_area

PACKAGED = "pyproject.toml", "README.md"  # besides the package itself

# Only the reader's browser knows where the site ended up.
BOX = """<details class="launch"><summary>Run this chapter yourself</summary>
<p><a href="../_sources/{path}" download>Download the notebook</a>. With Python 3.11 or later, this
installs all that it needs, data included. Then open it with <code>jupyter lab</code>.</p>
<div class="highlight">
<pre>pip install "fomodel[book] @ <a href="../{wheel}">{wheel}</a>"</pre></div>
<script>document.querySelectorAll(".launch pre a").forEach(a => a.textContent = a.href)</script>
{online}</details>"""
ONLINE = """<p>Or open it in <a href="https://mybinder.org/v2/gh/{name}/{ref}?urlpath=lab/tree/{path}"
>Binder</a>, or in <a href="https://colab.research.google.com/github/{name}/blob/{colab}/{path}"
>Colab</a>.
<a href="https://github.com/{name}/blob/{ref}/{path}">Its source</a> is on GitHub.</p>"""


def repository(root):
    """The GitHub repository's owner/name and a ref in it, or None if there is none."""

    def git(*arguments):
        if not shutil.which("git") or not Path(root, ".git").exists():
            return ""
        return subprocess.run(["git", *arguments], cwd=root, capture_output=True, text=True).stdout

    if name := os.environ.get("GITHUB_REPOSITORY"):
        address = f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{name}"
        ref = os.environ.get("GITHUB_SHA")
    else:  # a local commit may never be pushed, so link to the remote's own branch
        address = git("remote", "get-url", "origin")
        ref = git("symbolic-ref", "--short", "refs/remotes/origin/HEAD").strip().partition("/")[2]
    match = re.search(r"[@/]github\.com[:/]([\w.-]+/[\w.-]+?)(\.git)?/?$", address.strip())
    return match and (match[1], ref or "main")


def version_of(root):
    """The package's version and a digest of its files, so that pip replaces older code."""
    project = [path.read_bytes() for path in Path(root).glob("pyproject.toml")]
    return f"{fomodel.__version__}+h{digest_of(contents_of(Path(root, 'fomodel')), project)[:10]}"


def link_source(found, app, config):
    if found:
        config.html_theme_options |= {
            "repository_url": f"https://github.com/{found[0]}",
            "repository_branch": found[1],
            "use_source_button": True,
        }


def add_box(found, version, app, doctree, docname):
    from colab_copies import BRANCH  # Sphinx has put this folder on the path by now

    path = f"{docname}.ipynb"
    if not Path(app.srcdir, path).exists():
        return
    wheel, online = quote(f"fomodel-{version}-py3-none-any.whl"), ""
    if found:
        online = ONLINE.format(name=found[0], ref=escape(found[1]), colab=BRANCH, path=path)
    box = nodes.raw("", BOX.format(path=path, wheel=wheel, online=online), format="html")
    section = doctree.next_node(nodes.section)
    section.insert(len(section) if docname == app.config.root_doc else 1, box)


def add_downloads(found, app, error):
    from colab_copies import write_copies

    if found and not error and app.builder.format == "html":
        write_copies(app.srcdir, *found, Path(app.outdir, "_sources"))


def add_wheel(version, app, error):
    if error or app.builder.format != "html":
        return
    for earlier in Path(app.outdir).glob("fomodel-*.whl"):
        earlier.unlink()
    with tempfile.TemporaryDirectory() as scratch:
        for name in PACKAGED:
            shutil.copy(Path(app.srcdir, name), scratch)
        package, skip = Path(scratch, "fomodel"), shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(app.srcdir, "fomodel"), package, ignore=skip)
        shutil.copytree(bay_area(), package / "book" / "data" / "bay-area", dirs_exist_ok=True)
        first = package / "__init__.py"
        stamped = first.read_text("utf-8").replace(f'"{fomodel.__version__}"', f'"{version}"')
        first.write_text(stamped, "utf-8")
        pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--no-build-isolation"]
        subprocess.run([*pip, "--wheel-dir", app.outdir, scratch], check=True)


def setup(app):
    found, version = repository(app.srcdir), version_of(app.srcdir)
    app.connect("config-inited", partial(link_source, found))
    app.connect("doctree-resolved", partial(add_box, found, version))
    app.connect("build-finished", partial(add_downloads, found))
    app.connect("build-finished", partial(add_wheel, version))
    return {"parallel_read_safe": True}

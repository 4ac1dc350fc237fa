"""Compares two versions' public API by their rustdoc pages: api.py OLD_FOLDER NEW_FOLDER

Every item, method, field, variant and trait implementation of the old one must be in the new one,
with the same types. A struct or enum that programs can spell out in full must not have grown.
"""

import html
import re
import sys
from pathlib import Path

DECLARATION = re.compile(r'<pre class="rust item-decl">(.*?)</pre>', re.DOTALL)
MEMBER = re.compile(
    r'<h[34] class="code-header">(.*?)</h[34]>|<span id="structfield\.[^>]*>.*?<code>(.*?)</code>',
    re.DOTALL,
)
# Programs can hardly depend on these, and they follow from private fields.
UNPROMISED = re.compile(r"\b(Freeze|UnwindSafe|RefUnwindSafe|UnsafeUnpin)\b|^impl.* !")


def signature(markup: str) -> str:
    """Without layout, attributes or the names of parameters."""
    text = html.unescape(re.sub(r"<summary.*?</summary>|<[^>]*>", "", markup))
    text = re.sub(r"\s+", " ", re.sub(r"#\[.*?\]|ⓘ", "", text)).strip()
    text = re.sub(r",? ?([)}])", r"\1", text).replace("( ", "(").replace(" where", "where")
    return re.sub(r"(?<=[( ])\w+: ", "", text) if re.search(r"\bfn ", text) else text


def api(folder: Path) -> set[str]:
    items = set()
    for page in folder.rglob("*.*.html"):
        own = page.read_text().split('id="blanket-implementations"')[0]
        found = [signature(header or field) for header, field in MEMBER.findall(own)]
        for declaration in DECLARATION.findall(own):
            is_open = "non_exhaustive" in declaration or "private fields" in declaration
            found.append("exists" if is_open else signature(declaration))
        name = page.relative_to(folder).with_suffix("")
        items |= {f"{name}: {item}" for item in found if not UNPROMISED.search(item)}
    return items


old, new = (api(Path(folder)) for folder in sys.argv[1:])
assert len(old) > 1000, "rustdoc's pages have changed their form"
for item in sorted(old - new):
    print("gone or changed:", item)
print(f"{len(old & new)} of {len(old)} released items are unchanged, and {len(new - old)} are new")
sys.exit(bool(old - new))

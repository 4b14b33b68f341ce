"""YAML text to nodes. They are built from parser events, so no tag is acted on and no alias is ever copied."""

from dataclasses import field
from typing import Any

import yaml

from bps_cli.decoding.inline import looks_like_decimal_commas, mend_items, mend_pairs
from bps_cli.decoding.mistakes import Mistakes
from bps_cli.decoding.nodes import Items, Node, Pairs, Scalar
from bps_cli.decoding.yaml_errors import explain_yaml_error
from bps_cli.records import mutable_record

MAX_DEPTH = 32
MAX_EXPANDED_SIZE = 4_000_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_HARMLESS_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq", "merge"))}


@mutable_record
class _Open:
    """A collection being read. `size_before` is the document's expanded size when it began."""

    start: Any
    size_before: int
    children: list[Node] = field(default_factory=list)


def read_document(text: str, mistakes: Mistakes) -> Node | None:
    """The root node, or None for a file with no content. Raises `InputError` if the text is not YAML."""
    composer = _Composer(mistakes)
    # YAML takes a tab on a blank line, or before a comment, for indentation.
    lines = [
        "" if not line.strip() else line.lstrip() if _is_tabbed_comment(line) else line for line in text.split("\n")
    ]
    try:
        for event in yaml.parse("\n".join(lines), Loader=_LOADER):
            composer.accept(event)
    except yaml.YAMLError as error:
        explain_yaml_error(error, mistakes)
    documents = [root for root in composer.roots if not (isinstance(root, Scalar) and not root.text)]
    if len(documents) > 1:
        mistakes.stop(documents[1], "a second YAML document begins here", "remove the '---'; a file holds one problem")
    return documents[0] if documents else None


def _is_tabbed_comment(line: str) -> bool:
    return "\t" in line and line.lstrip().startswith("#")


def _place(event: Any) -> dict[str, Any]:
    return {"line": event.start_mark.line + 1, "column": event.start_mark.column}


class _Composer:
    def __init__(self, mistakes: Mistakes) -> None:
        self.mistakes = mistakes
        self.roots: list[Node] = []
        self.open: list[_Open] = []
        self.anchors: dict[str, tuple[Node, int]] = {}
        self.size = 0

    def accept(self, event: Any) -> None:
        if getattr(event, "tag", None) not in _HARMLESS_TAGS:
            self.stop(event, f"the YAML tag {event.tag!r} is not allowed", "remove it; a problem file holds only data")
        if isinstance(event, yaml.ScalarEvent):
            scalar = Scalar(event.value.strip(), bool(event.style), **_place(event))
            self.size += len(scalar.text) + 1
            self.attach(scalar, event.anchor, len(scalar.text) + 1)
        elif isinstance(event, yaml.AliasEvent):
            self.repeat(event)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self.open) >= MAX_DEPTH:
                self.stop(event, f"the file nests more than {MAX_DEPTH} deep", "check its brackets and indentation")
            self.open.append(_Open(event, self.size))
            self.size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            done = self.open.pop()
            node = self.pairs(done) if isinstance(event, yaml.MappingEndEvent) else self.items(done)
            self.attach(node, done.start.anchor, self.size - done.size_before)

    def stop(self, event: Any, cause: str, fix: str) -> None:
        self.mistakes.stop(Node(**_place(event)), cause, fix)

    def attach(self, node: Node, anchor: str | None, size: int) -> None:
        if anchor:
            self.anchors[anchor] = node, size
        (self.open[-1].children if self.open else self.roots).append(node)

    def repeat(self, alias: Any) -> None:
        if alias.anchor not in self.anchors:
            fix = f"mark an earlier value with &{alias.anchor}; an alias cannot be inside its own anchor"
            self.stop(alias, f"the alias *{alias.anchor} has no anchor before it", fix)
        node, size = self.anchors[alias.anchor]
        self.size += size
        if self.size > MAX_EXPANDED_SIZE:
            cause = f"aliases expand the file beyond {MAX_EXPANDED_SIZE:,} characters"
            self.stop(alias, cause, "share formulas through definitions instead")
        self.attach(node, None, size)

    def items(self, done: _Open) -> Items:
        if not done.start.flow_style:
            return Items(done.children, **_place(done.start))
        node = Items(mend_items(done.children), **_place(done.start))
        if looks_like_decimal_commas(node.items):
            fix = "write decimals with a point, and put a space after each comma between numbers"
            self.mistakes.add(node, "some commas in this list look like decimal commas or thousands separators", fix)
        return node

    def pairs(self, done: _Open) -> Pairs:
        pairs = []
        for key, value in zip(done.children[::2], done.children[1::2]):
            if not isinstance(key, Scalar):
                self.mistakes.stop(key, "a key must be a name", "check the brackets on this line")
            pairs.append((key, value))
        return Pairs(self.merged(mend_pairs(pairs) if done.start.flow_style else pairs), **_place(done.start))

    def merged(self, pairs: list[tuple[Scalar, Node]]) -> list[tuple[Scalar, Node]]:
        """Apply merge keys and drop duplicates. A key that overrides a merged one keeps that one's position."""
        own: dict[str, tuple[Scalar, Node]] = {}
        result: dict[str, tuple[Scalar, Node]] = {}
        for key, value in pairs:
            if key.text == "<<":
                for pair in self.merge_sources(value):
                    result.setdefault(pair[0].text, pair)
            elif key.text in own:
                cause = f"duplicate key {key.text!r}, first given on line {own[key.text][0].line}"
                self.mistakes.add(key, cause, "remove or rename one of them")
            else:
                own[key.text] = result[key.text] = key, value
        return list(result.values())

    def merge_sources(self, value: Node) -> list[tuple[Scalar, Node]]:
        pairs = []
        for source in value.items if isinstance(value, Items) else [value]:
            if not isinstance(source, Pairs):
                self.mistakes.stop(source, "only mappings can be merged with '<<'", "put the anchor on a mapping")
            pairs += source.pairs
        return pairs

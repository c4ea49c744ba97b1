"""XML documents from mappings."""


def xml(tag, content, **attributes):
    """An element of text, or of the elements in a mapping. A list is several."""
    if isinstance(content, list):
        return "".join(xml(tag, item, **attributes) for item in content)
    if isinstance(content, dict):
        content = "".join(xml(*pair) if pair[0] else pair[1] for pair in content.items())
    listed = "".join(f' {name}="{value}"' for name, value in attributes.items())
    return f"<{tag}{listed}>{content}</{tag}>\n"

"""Reading back what a picture shows."""

import xml.etree.ElementTree as ET


def svg_texts(svg):
    """Each line of text in an SVG, which must be well formed."""
    lines = ("".join(node.itertext()) for node in ET.fromstring(svg).iter() if node.tag.endswith("text"))
    return [line.replace("\u200b", "") for line in lines]

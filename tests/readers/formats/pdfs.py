"""Small PDF files, written out by hand so that each has just the feature under test."""


def stream(content, keys=""):
    return f"<< {keys} /Length {len(content)} >>\nstream\n{content}\nendstream"


def text(*lines, top=700):
    """A page's content: these lines in 12 points, from this height down."""
    return (
        f"BT /F 12 Tf 14 TL 50 {top} Td " + " T* ".join(f"({line}) Tj" for line in lines) + " ET "
    )


def pdf_of(*contents, catalog="", page="", font="", more=(), info=""):
    """Objects 1 and 2 are the catalogue and the page tree, and `more` follow from 3.

    `{page0}`, `{page1}` and so on in them refer to the pages.
    """
    first = 3 + len(more)
    pages = {f"page{at}": f"{first + 2 * at} 0 R" for at in range(len(contents))}
    fonts = f"/Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica {font} >> >>"
    objects = [
        f"<< /Type /Catalog /Pages 2 0 R {catalog} >>",
        f"<< /Type /Pages /Count {len(pages)} /Kids [{' '.join(pages.values())}] >>",
        *(each.format(**pages) for each in more),
    ]
    for content in contents:
        box = f"/MediaBox [0 0 600 800] /Resources << {fonts} >> {page}"
        objects += [f"<< /Type /Page /Parent 2 0 R {box} /Contents {len(objects) + 2} 0 R >>"]
        objects += [stream(content)]
    objects.append(f"<< {info} >>")
    body, table = "%PDF-1.7\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, each in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{each}\nendobj\n"
    trailer = f"trailer << /Size {len(objects) + 1} /Root 1 0 R /Info {len(objects)} 0 R >>"
    return f"{body}{table}{trailer}\nstartxref\n{len(body)}\n%%EOF".encode()

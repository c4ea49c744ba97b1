"""ENVI images, and the PolSARpro folders that are made of them."""

from products._samples import channels

ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "c8": 6}


def envi_image(path, image, header=None, *, order="<", offset=0, more=""):
    code = image.dtype.str[1:]
    path.write_bytes(b"\xff" * offset + image.astype(order + code).tobytes())
    if header:
        header.write_text(
            f"ENVI\ndescription = {{\nlines = 1}}\nsamples = {image.shape[1]}\n"
            f"lines   = {image.shape[0]}\nbands = 1\nheader offset = {offset}\n"
            f"data type = {ENVI_TYPES[code]}\nbyte order = {int(order == '>')}\n{more}\n"
        )


def polsarpro_folder(folder, images, *, header="{}.bin.hdr", mode="full", **options):
    folder.mkdir(parents=True, exist_ok=True)
    for stem, image in images.items():
        envi_image(
            folder / f"{stem}.bin", image, header and folder / header.format(stem), **options
        )
    if mode:
        (folder / "config.txt").write_text(
            "Nrow\n{}\n---------\nNcol\n{}\n---------\n".format(*image.shape)
            + f"PolarCase\nmonostatic\n---------\nPolarType\n{mode}\n"
        )
    return folder


def s2_images():
    return dict(zip(("s11", "s12", "s21", "s22"), channels(), strict=True))

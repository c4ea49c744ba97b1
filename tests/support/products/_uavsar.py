"""A UAVSAR product."""

from products._envi import envi_image
from products._samples import SHAPE, cross_product

TERMS = ("HHHH", "HVHV", "VVVV", "HHHV", "HHVV", "HVVV")


def uavsar(folder, kinds=("mlc", "grd"), order="<"):
    folder.mkdir(exist_ok=True)
    lines = ["; Parameter file", "Center Wavelength (cm) = 23.84 ; a = b"]
    lines += [f"val_endi (&) = {'LITTLE' if order == '<' else 'BIG'} ENDIAN"]
    lines += ["Date of Acquisition (&) = 4-Jan-2010 9:35:51 UTC"]
    grids = {"mlc": (-100, 13_000, 7.2, 5), "grd": (38.5, -122.25, -0.5, 0.25)}
    for kind, grid in grids.items():
        lines += [f"{kind}{term} = Site_L090{term}_CX_01.{kind} ; File Size" for term in TERMS]
        keys = ("set_rows", "set_cols", "row_addr", "col_addr", "row_mult", "col_mult")
        lines += [f"{kind}_pwr.{k} (-) = {v}" for k, v in zip(keys, SHAPE + grid, strict=True)]
        for term in TERMS if kind in kinds else ():
            envi_image(folder / f"Site_L090{term}_CX_01.{kind}", cross_product(term), order=order)
    (folder / "Site_L090_CX_01.ann").write_text("\n".join(lines))
    return folder

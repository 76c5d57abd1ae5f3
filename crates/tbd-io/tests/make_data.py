"""Write one small stack in every form that is read, into `data/` beside this file.

Needs numpy, scipy, astropy, h5py, tifffile, imagecodecs and pillow. `make_lab_data.py` writes the rest.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import tifffile
from astropy.io import fits
from numpy.typing import NDArray
from PIL import Image

Stack = NDArray[Any]


def write_numpy(stack: Stack, out: Path) -> None:
    for dtype in ["u1", "i1", ">u2", "<i2", ">i4", "<u4", ">i8", "<u8", "<f2", ">f4", "<f8", "<c8", ">c16"]:
        np.save(out / f"{dtype.replace('<', 'le-').replace('>', 'be-')}.npy", stack.astype(dtype))
    np.save(out / "fortran.npy", np.asfortranarray(stack))
    np.savez(out / "stored.npz", frames=stack, title="a stack", times=np.arange(len(stack)))
    np.savez_compressed(out / "deflated.npz", frames=stack.astype("f4"))


def write_tiff(stack: Stack, out: Path) -> None:
    forms: dict[str, dict[str, Any]] = {
        "pages": {"metadata": None},
        "big": {"bigtiff": True, "byteorder": ">"},
        "imagej-unnamed": {"imagej": True},
        "imagej-z": {"imagej": True, "metadata": {"axes": "ZYX"}},
        "imagej-one-directory": {
            "imagej": True,
            "truncate": True,
            "byteorder": ">",
            "metadata": {"axes": "TYX"},
        },
        "ome": {"ome": True, "metadata": {"axes": "TYX", "UUID": "urn:uuid:0"}},
        "tiles": {"tile": (16, 16), "compression": "zlib"},
        "lzw": {"compression": "lzw", "predictor": True, "rowsperstrip": 4},
        "packbits": {"compression": "packbits"},
        "zstd": {"compression": "zstd"},
    }
    for name, options in forms.items():
        tifffile.imwrite(out / f"{name}.tif", stack.astype("u2"), photometric="minisblack", **options)
    for dtype in ["u1", "i4", "f4"]:
        tifffile.imwrite(out / f"{dtype}.tif", stack.astype(dtype), compression="zlib", predictor=True)


def write_fits(stack: Stack, out: Path) -> None:
    fits.writeto(out / "cube.fits", stack.astype("f4"), overwrite=True)
    scaled = fits.PrimaryHDU(stack.astype("f4"))
    scaled.scale("int16", bscale=0.5, bzero=40)
    scaled.writeto(out / "scaled.fits", overwrite=True)
    extensions = {
        "extension": fits.ImageHDU(stack.astype("u2")),
        "rice": fits.CompImageHDU(stack.astype("u2"), compression_type="RICE_1"),
        "gzip": fits.CompImageHDU(stack.astype("i4"), compression_type="GZIP_2", tile_shape=(2, 4, 7)),
    }
    for name, unit in extensions.items():
        fits.HDUList([fits.PrimaryHDU(), unit]).writeto(out / f"{name}.fits", overwrite=True)


def write_matlab_and_hdf5(stack: Stack, out: Path) -> None:
    variables = {"frames": stack.transpose(1, 2, 0).astype("f8"), "title": "a stack", "rig": {"gain": 2}}
    scipy.io.savemat(out / "v5.mat", variables)
    scipy.io.savemat(out / "v7.mat", variables, do_compression=True)
    with h5py.File(out / "v73.mat", "w", userblock_size=512) as file:
        file["frames"] = stack.transpose(0, 2, 1).astype("f8")
        file["frames"].attrs["MATLAB_class"] = np.bytes_("double")
    with open(out / "v73.mat", "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    with h5py.File(out / "plain.h5", "w") as file:
        file["run/frames"], file["run/times"] = stack.astype(">i2"), np.arange(len(stack))
    for name, version in [("chunked", None), ("indexed", ("v110", "v110"))]:
        with h5py.File(out / f"{name}.h5", "w", libver=version) as file:
            options = {"chunks": (2, 4, 7), "compression": "gzip", "shuffle": True}
            file.create_dataset("frames", data=stack.astype("f4"), **options)


def write_folders(stack: Stack, out: Path) -> None:
    for number, frame in enumerate(stack, 8):
        for name in ["grey.png", "deep.PNG", "colour.png", "grey.bmp", "page.tif", "frame.npy", "frame.fits"]:
            kind, ending = name.split(".")
            path = out / f"{kind}-{ending.lower()}" / f"{'F' if number % 2 else 'f'}{number}.{ending}"
            path.parent.mkdir(exist_ok=True)
            if ending == "npy":
                np.save(path, frame)
            elif ending == "fits":
                header = fits.Header({"DATE-OBS": f"2020-02-29T23:59:{2 * number:02}.5"})
                fits.writeto(path, frame, header, overwrite=True)
            else:
                image = Image.fromarray(frame.astype("u2") if kind == "deep" else frame)
                (image.convert("RGBA") if kind == "colour" else image).save(path)


def write_others(stack: Stack, out: Path) -> None:
    """Files that do not read as the stack."""
    np.savez(out / "two.npz", frames=stack, dark=0 * stack)
    scipy.io.savemat(out / "two.mat", {"frames": stack.transpose(1, 2, 0), "dark": np.zeros((2, 2, 2))})
    np.save(out / "text.npy", np.full((2, 2, 2), "a"))
    np.save(out / "line.npy", np.arange(4))
    np.save(out / "channels.npy", np.stack([0 * stack, stack]))
    with h5py.File(out / "unwritten.h5", "w") as file:
        file.create_dataset("frames", (2**32, 6, 7), "u1", chunks=(1, 6, 7))
    blank = fits.PrimaryHDU(stack.astype("i2"))
    blank.header["BLANK"] = int(stack[0, 0, 1])
    blank.writeto(out / "blank.fits", overwrite=True)
    Image.fromarray(stack[0]).save(out / "lossy.jpg", quality=100)


if __name__ == "__main__":
    time, row, column = np.mgrid[:5, :6, :7]
    values = ((37 * time + 11 * row + 3 * column + row * column) % 120).astype("u1")
    data = Path(__file__).parent / "data"
    for folder in ["same", "other"]:
        (data / folder).mkdir(parents=True, exist_ok=True)
    for write in [write_numpy, write_tiff, write_fits, write_matlab_and_hdf5, write_folders]:
        write(values, data / "same")
    write_others(values, data / "other")

"""Write the stack of `make_data.py` in the ways that laboratories save it, by the formats' own writers.

Needs what `make_data.py` does, and zarr, netCDF4 and pylibCZIrw. ND2 and SER have no writer in Python, so
those files are put together here, in the layout of real ones.
"""

import gzip
import shutil
import struct
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numcodecs
import numpy as np
import scipy.io
import tifffile
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from numpy.typing import NDArray
from PIL import Image
from pylibCZIrw import czi

Stack = NDArray[Any]
DATA = Path(__file__).parent / "data"
SAME, STORES, LAB = DATA / "same", DATA / "stores", DATA / "lab"
TIME, ROW, COLUMN = np.mgrid[:5, :6, :7]
STACK = ((37 * TIME + 11 * ROW + 3 * COLUMN + ROW * COLUMN) % 120).astype("u1")
# (time, z, channel, row, column). The stack is the brighter plane of channel 1.
HYPER = np.stack([np.stack([0 * STACK, STACK // (2 - z)], 1) for z in range(2)], 1).astype("u2")
SECONDS = [0.0, 0.5, 1.0, 2.5, 3.0]


def fresh(path: Path) -> Path:
    shutil.rmtree(path, ignore_errors=True)
    if path.is_file():
        path.unlink()
    return path


def folder(path: Path) -> Path:
    fresh(path).mkdir(parents=True)
    return path


def write_tiff() -> None:
    table = np.stack([np.arange(256), np.arange(256)[::-1], np.zeros(256)]).astype("u2") * 257
    forms: dict[str, tuple[Stack, dict[str, Any]]] = {
        "imagej-table": (STACK, {"imagej": True, "colormap": table, "metadata": {"axes": "TYX"}}),
        "inverted": (STACK, {"photometric": "miniswhite", "metadata": None}),
        "lzw-tiles": (STACK.astype(">u2"), {"compression": "lzw", "tile": (16, 16), "predictor": True}),
        "planes": (
            np.stack([STACK] * 3, 1),
            {"photometric": "rgb", "planarconfig": "separate", "tile": (16, 16)},
        ),
        "time-last": (STACK.transpose(1, 2, 0), {"photometric": "minisblack", "metadata": {"axes": "YXT"}}),
        "cropped": (
            STACK,
            {"compression": "lzw", "metadata": None, "description": "ImageJ=1.54f\nimages=50\n"},
        ),
    }
    for name, (values, options) in forms.items():
        tifffile.imwrite(SAME / f"{name}.tif", values, **options)
    shuffle = np.random.default_rng(0).permutation(256)
    greys = np.tile(np.argsort(shuffle), (3, 1)).astype("u2") * 257
    tifffile.imwrite(SAME / "palette.tif", shuffle[STACK].astype("u1"), colormap=greys, metadata=None)
    appended = fresh(SAME / "appended.tif")
    for block in [STACK[:2], STACK[2:4], STACK[4:]]:
        tifffile.imwrite(appended, block, append=True)

    parts = folder(SAME / "parts-tif")
    tifffile.imwrite(parts / "run.tif", STACK[:2])
    tifffile.imwrite(parts / "run_1.tif", STACK[2:], photometric="rgb", planarconfig="separate")
    members = folder(LAB / "ome-set")
    places = "".join(
        f'<TiffData FirstT="{time}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{4 - time}.ome.tif">u{time}</UUID></TiffData>'
        for time in range(5)
    )
    pixels = 'DimensionOrder="XYZCT" Type="uint8" SizeX="7" SizeY="6" SizeZ="1" SizeC="1" SizeT="5"'
    for time, frame in enumerate(STACK):
        text = f'<OME UUID="u{time}"><Image><Pixels {pixels}>{places}</Pixels></Image></OME>'
        tifffile.imwrite(members / f"{4 - time}.ome.tif", frame, description=text, metadata=None)

    about = {"axes": "TZCYX", "unit": "um", "finterval": 0.5}
    tifffile.imwrite(LAB / "imagej.tif", HYPER, imagej=True, resolution=(4, 4), metadata=about)
    (LAB / "imagej.tif").write_bytes((LAB / "imagej.tif").read_bytes().replace(b"unit=um", b"unit=\xb5m"))
    delays = {"DeltaT": np.tile(np.array(SECONDS) * 1000, 4).tolist(), "DeltaTUnit": ["ms"] * 20}
    ome = {
        "axes": "CZTYX",
        "PhysicalSizeX": 0.25,
        "PhysicalSizeY": 0.25,
        "Plane": delays,
        "UUID": "urn:uuid:0",
    }
    tifffile.imwrite(LAB / "hyper.ome.tif", HYPER.transpose(2, 1, 0, 3, 4), metadata=ome)
    software = "SI.hChannels.channelSave = [1;2]\nSI.hFastZ.enable = true\nSI.hStackManager.numSlices = 2\n"
    tifffile.imwrite(LAB / "scanimage.tif", HYPER.reshape(-1, 6, 7), software=software, metadata=None)


def write_fits() -> None:
    (SAME / "cube.fits.gz").write_bytes(gzip.compress((SAME / "cube.fits").read_bytes(), mtime=0))
    colour = folder(LAB / "colour-fits")
    for time, frame in enumerate(STACK):
        fits.writeto(colour / f"{time}.fits", np.stack([frame] * 3))
    layers = [
        fits.ImageHDU(values, name=name, ver=time + 1)
        for time, frame in enumerate(STACK[:2])
        for name, values in [("SCI", frame), ("ERR", 0 * frame + 6), ("DQ", (frame == 3).astype("u1"))]
    ]
    fits.HDUList([fits.PrimaryHDU(), *layers]).writeto(LAB / "layers.fits", overwrite=True)
    chips = [fits.PrimaryHDU(STACK[0]), fits.ImageHDU(STACK[1], name="CCD2")]
    fits.HDUList(chips).writeto(LAB / "chips.fits", overwrite=True)

    common = {"CRPIX1": 900.5, "CRPIX2": -400.0, "CRVAL1": 359.9, "CRVAL2": 71.0}
    tan = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", **common}
    steps = {"CDELT1": -4e-4, "CDELT2": 3e-4}
    matrix = {"CD1_1": -3e-4, "CD1_2": 1e-4, "CD2_1": 1.1e-4, "CD2_2": 3e-4}
    sip = {"A_ORDER": 3, "B_ORDER": 3, "A_2_0": 2e-6, "A_1_2": 3e-9, "B_1_1": -4e-6, "B_0_3": 1e-9}
    skies: dict[str, dict[str, Any]] = {
        "sip": {**tan, **matrix, **sip, "CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP"},
        "pc": {**tan, **steps, "PC1_2": 0.2, "PC2_1": -0.3, "LONPOLE": 150.0},
        "crota": {**tan, **steps, "CROTA2": 33.0, "CRVAL2": -20.0},
        "swapped": {**tan, **matrix, "CTYPE1": "DEC--TAN", "CTYPE2": "RA---TAN", "CRVAL1": 10.0},
    }
    sky, expected = folder(LAB / "sky"), ["name,ra,dec"]
    for name, cards in skies.items():
        fits.writeto(sky / f"{name}.fits", STACK[0], fits.Header(cards))
        world = WCS(fits.getheader(sky / f"{name}.fits")).pixel_to_world(2.25, 4.5)
        expected.append(f"{name},{world.ra.deg:.10f},{world.dec.deg:.10f}")
    (LAB / "sky.csv").write_text("\n".join(expected) + "\n")


def write_hdf5_and_netcdf() -> None:
    with h5py.File(SAME / "newest.h5", "w", libver="latest") as file:
        file.create_dataset("frames", data=STACK, compression="gzip", chunks=(2, 4, 4), maxshape=(None, 6, 7))
    with h5py.File(SAME / "each-frame.h5", "w", libver="latest") as file:
        for time, frame in enumerate(STACK):
            file[f"frame_{8 + time}"] = frame
            file[f"gain_{8 + time}"] = 1.0
    with h5py.File(LAB / "links.h5", "w") as file:
        file["entry/detector/data"] = STACK
        file["entry/data/data"] = h5py.SoftLink("/entry/detector/data")
        file["outer/far"] = h5py.ExternalLink("../same/plain.h5", "/run")
        layout = h5py.VirtualLayout(STACK.shape, "u1")
        layout[...] = h5py.VirtualSource("gone.h5", "frames", STACK.shape)
        file.create_virtual_dataset("virtual", layout)
        file.create_dataset("raw", STACK.shape, "u1", external=[("gone.raw", 0, STACK.size)])
    for name in ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"]:
        with netCDF4.Dataset(SAME / f"{name.lower()}.nc", "w", format=name) as file:
            for dimension, size in [("time", None), ("x", 7), ("y", 6)]:
                file.createDimension(dimension, size)
            clock = file.createVariable("time", "f8", ("time",))
            clock.units = "seconds since 2024-03-01 12:00:00"
            clock[:] = SECONDS
            echo = file.createVariable("echo", "i2", ("time", "x", "y"), fill_value=-99)
            echo.scale_factor, echo.add_offset = 0.5, 10.0
            echo[:] = STACK.transpose(0, 2, 1)
    with netCDF4.Dataset(LAB / "filled.nc", "w", format="NETCDF3_64BIT_OFFSET") as file:
        for dimension, size in zip("tab", STACK.shape, strict=True):
            file.createDimension(dimension, size)
        file.createVariable("echo", "f4", tuple("tab"), fill_value=3.0)[:] = STACK


def write_matlab() -> None:
    cell = np.empty((1, 5), object)
    cell[0, :] = [frame.astype("f8") for frame in STACK]
    movie = np.zeros((1, 5), [("cdata", object), ("map", object)])
    for time, frame in enumerate(STACK):
        movie[0, time] = (frame, np.zeros((0, 0)))
    scipy.io.savemat(SAME / "struct.mat", {"run": {"rate": 25.0, "frames": STACK.transpose(1, 2, 0)}})
    scipy.io.savemat(SAME / "cell.mat", {"frames": cell}, do_compression=True)
    scipy.io.savemat(SAME / "movie.mat", {"movie": movie})
    with h5py.File(SAME / "cell73.mat", "w", userblock_size=512) as file:
        parts = [
            file.create_dataset(f"#refs#/{'edcba'[time]}", data=frame.T) for time, frame in enumerate(STACK)
        ]
        file.create_dataset("frames", data=[[part.ref] for part in parts], dtype=h5py.ref_dtype)
    with open(SAME / "cell73.mat", "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_zarr() -> None:
    # Blosc stores very little as it is, so these are the stack many times over.
    large = np.tile(STACK, (1, 8, 8)).astype("u2")
    forms: dict[str, dict[str, Any]] = {
        "blosc-lz4": {"zarr_format": 2, "compressors": numcodecs.Blosc("lz4", shuffle=1)},
        "blosc-bits": {"zarr_format": 2, "compressors": numcodecs.Blosc("zstd", shuffle=2), "order": "F"},
        "zlib": {"zarr_format": 2, "compressors": numcodecs.Zlib(), "filters": [numcodecs.Shuffle(2)]},
        "shards": {"shards": (6, 48, 64), "filters": [zarr.codecs.TransposeCodec(order=(1, 2, 0))]},
    }
    for name, options in forms.items():
        zarr.create_array(fresh(STORES / f"{name}.zarr"), data=large, chunks=(3, 48, 32), **options)
    group = zarr.open_group(fresh(LAB / "hyper.zarr"), mode="w")
    group.create_array("0", data=HYPER.transpose(0, 2, 1, 3, 4), chunks=(5, 1, 2, 6, 7))
    group.create_array("1", data=HYPER.transpose(0, 2, 1, 3, 4)[..., ::2, ::2], chunks=(5, 2, 2, 3, 4))
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    scales = [[{"type": "scale", "scale": [500, 1, 1, size, size]}] for size in [0.25, 0.5]]
    levels = [{"path": str(level), "coordinateTransformations": scale} for level, scale in enumerate(scales)]
    group.attrs["ome"] = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": levels}]}


def write_czi() -> None:
    for name, options in [
        ("plain", "uncompressed:"),
        ("zstd", "zstd1:ExplicitLevel=1;PreProcess=HiLoByteUnpack"),
    ]:
        with czi.create_czi(str(fresh(SAME / f"{name}.czi")), compression_options=options) as file:
            for time, frame in enumerate(STACK.astype("u2")):
                for left, tile in [(0, frame[:, :4]), (4, frame[:, 4:])]:
                    file.write(
                        np.ascontiguousarray(tile)[..., None], location=(left - 2, 5), plane={"T": time}
                    )
    with czi.create_czi(str(fresh(LAB / "hyper.czi"))) as file:
        for time, z, channel in np.ndindex(HYPER.shape[:3]):
            file.write(
                HYPER[time, z, channel, ..., None].astype("f4"), plane={"T": time, "Z": z, "C": channel}
            )
        file.write_metadata(scale_x=0.25e-6, scale_y=0.25e-6)


def nd2_item(name: str, value: Any) -> bytes:
    head = bytes([len(name) + 1]) + (name + "\0").encode("utf-16-le")
    if isinstance(value, dict):
        body = b"".join(nd2_item(*entry) for entry in value.items())
        return (
            b"\x0b"
            + head
            + struct.pack("<IQ", len(value), 13 + len(head) + len(body))
            + body
            + bytes(8 * len(value))
        )
    return (
        b"\x06" + head + struct.pack("<d", value)
        if isinstance(value, float)
        else b"\x03" + head + struct.pack("<I", value)
    )


def write_nd2() -> None:
    sizes = {"uiWidth": 7, "uiWidthBytes": 28, "uiHeight": 6, "uiComp": 2, "uiBpcInMemory": 16}
    sizes |= {
        "uiBpcSignificant": 16,
        "uiSequenceCount": 10,
        "eCompression": 2,
        "ePixelType": 1,
        "uiVirtualComponents": 2,
    }
    planes = {"eType": 4, "uLoopPars": {"uiCount": 2}}
    loops = {"eType": 1, "uLoopPars": {"uiCount": 5}, "ppNextLevelEx": {"": planes}}
    chunks = {
        "ND2 FILE SIGNATURE CHUNK NAME01!": b"Ver3.0".ljust(64, b"\0"),
        "ImageAttributesLV!": nd2_item("SLxImageAttributes", sizes),
        "ImageMetadataLV!": nd2_item("SLxExperiment", loops),
        "ImageCalibrationLV|0!": nd2_item("SLxCalibration", {"dCalibration": 0.25}),
    }
    for number, image in enumerate(HYPER.reshape(10, 2, 6, 7)):
        chunks[f"ImageDataSeq|{number}!"] = (
            struct.pack("<d", 1000 * SECONDS[number // 2]) + image.transpose(1, 2, 0).tobytes()
        )
    content, index = b"", b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(content), len(data))
        content += struct.pack("<IIQ", 0x0ABECEDA, len(name), len(data)) + name.encode() + data
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    content += struct.pack("<IIQ", 0x0ABECEDA, 32, len(index)) + b"ND2 FILEMAP SIGNATURE NAME 0001!" + index
    (LAB / "hyper.nd2").write_bytes(content)


def write_ser_and_netpbm() -> None:
    ticks = (
        (np.datetime64("2024-03-01T12:00") - np.datetime64("0001-01-01")) // np.timedelta64(1, "s") * 10**7
    )
    trailer = b"".join(struct.pack("<q", ticks + int(1e7 * seconds)) for seconds in SECONDS)
    for name, colour, bits, pixels in [
        ("grey", 0, 12, STACK.astype("<u2")),
        ("bgr", 101, 8, np.stack([STACK] * 3, -1)),
    ]:
        header = b"LUCAM-RECORDER" + struct.pack("<7i", 0, colour, 0, 7, 6, bits, 5) + bytes(136)
        (SAME / f"{name}.ser").write_bytes(header + pixels.tobytes() + trailer)
    frames = folder(SAME / "decimal-pgm")
    for time, frame in enumerate(STACK):
        Image.fromarray(frame).save(frames / f"t={(time - 2) / 4:g}s.pgm")
    (LAB / "many.pgm").write_bytes(
        b"".join(b"P5 # a frame\n7 6\n4095\n" + frame.astype(">u2").tobytes() for frame in STACK)
    )


if __name__ == "__main__":
    LAB.mkdir(exist_ok=True)
    writers = [write_tiff, write_fits, write_hdf5_and_netcdf, write_matlab, write_zarr, write_czi, write_nd2]
    for write in [*writers, write_ser_and_netpbm]:
        write()

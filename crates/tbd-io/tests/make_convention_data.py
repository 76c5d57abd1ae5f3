"""Write the stack of `make_data.py` with the conventions that give its axes, times and sky positions.

Needs astropy, h5py, netCDF4, Pillow, tifffile, xarray, zarr and ffmpeg. Micro-Manager, MetaMorph and SER have
no writer in Python, so those files are put together here, after their specifications.
"""

import json
import shutil
import struct
import subprocess
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
import tifffile
import xarray
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from numpy.typing import NDArray
from PIL import Image

Stack = NDArray[Any]
HERE = Path(__file__).parent / "data" / "conventions"
TIME, ROW, COLUMN = np.mgrid[:5, :6, :7]
STACK = ((37 * TIME + 11 * ROW + 3 * COLUMN + ROW * COLUMN) % 120).astype("u1")
SECONDS = np.array([0.0, 0.5, 1.0, 2.5, 3.0])
# 2024-03-01T10:00:00, as a modified Julian date.
START = 60370 + 10 / 24
DATES = np.datetime64("2024-03-01T10:00:00") + (1000 * SECONDS).astype("timedelta64[ms]")
HOLE = (TIME == 1) & (ROW == 2) & (COLUMN == 3)
TYX = ("time", "y", "x")


def micro_manager(name: str, pages: Stack, images: list[str]) -> None:
    pixels = 'Type="uint8" SizeX="7" SizeY="6" SizeZ="1" SizeT="5" PhysicalSizeX="0.25"'
    inner = "".join(f"<Image><Pixels {pixels} {image}</Pixels></Image>" for image in images)
    second = (271, "s", 0, "ImageJ=1.51s\nimages=5\nunit=um\n", True)
    tifffile.imwrite(HERE / name, pages, description=f"<OME>{inner}</OME>", metadata=None, extratags=[second])
    with tifffile.TiffFile(HERE / name) as file:
        at = file.pages.first.tags[271].offset
    data = bytearray((HERE / name).read_bytes())
    struct.pack_into("<H", data, at, 270)
    (HERE / name).write_bytes(data)


def write_micro_manager() -> None:
    times = "".join(f'<Plane TheT="{t}" DeltaT="{1000 * s}" DeltaTUnit="ms"/>' for t, s in enumerate(SECONDS))
    order = 'DimensionOrder="XYCZT" SizeC="1">'
    micro_manager("manager.tif", STACK, [f"{order}<TiffData/>{times}"])
    (HERE / "positions").mkdir()
    names = [f"run_Pos{place}.ome.tif" for place in range(3)]
    images = [f'{order}<TiffData PlaneCount="5"><UUID FileName="{name}"/></TiffData>' for name in names]
    for place, name in enumerate(names):
        micro_manager(f"positions/{name}", STACK * (place == 1), images)
    # The second channel is taken at every other time.
    planes = [(t, c) for t in range(5) for c in range(2 - t % 2)]
    data = "".join(f'<TiffData FirstT="{t}" FirstC="{c}" IFD="{n}"/>' for n, (t, c) in enumerate(planes))
    pages = np.stack([STACK[t] for t, _ in planes])
    micro_manager("skipping.tif", pages, ['DimensionOrder="XYCZT" SizeC="2">' + data])

    (HERE / "ndtiff").mkdir()
    shuffled = [(t, c) for c in ("dark", "lit") for t in (4, 0, 2, 1, 3)]
    for name, part in (("a_NDTiffStack.tif", shuffled[:7]), ("a_NDTiffStack_1.tif", shuffled[7:])):
        with tifffile.TiffWriter(HERE / "ndtiff" / name) as file:
            for t, channel in part:
                tag = {"Axes": {"time": t, "channel": channel}, "ElapsedTime-ms": 1000 * SECONDS[t]}
                extra = [(51123, "s", 0, json.dumps({**tag, "PixelSizeUm": 0.25}), False)]
                file.write(STACK[t] * (channel == "lit"), metadata=None, extratags=extra)
    with tifffile.TiffWriter(HERE / "tagged.tif") as file:
        for t, place in np.ndindex(5, 2):
            text = json.dumps({"FrameIndex": t, "PositionIndex": str(place)})
            file.write(STACK[t] * place, metadata=None, extratags=[(51123, "s", 0, text, False)])


def write_tiff() -> None:
    table = np.zeros((5, 6), "u4")
    table[:, 1], table[:, 2::2], table[:, 3] = 1, 2460371, 36_000_000 + 1000 * SECONDS
    tags = [(33628, 4, 8, [0] * 8, True), (33629, 5, 15, table.ravel().tolist(), True)]
    path = HERE / "metamorph.stk"
    tifffile.imwrite(path, STACK, truncate=True, photometric="minisblack", extratags=tags)
    data = bytearray(path.read_bytes())
    with tifffile.TiffFile(path) as file:
        stored = file.pages.first.tags
        struct.pack_into("<I", data, stored[33629].offset + 4, 5)
        struct.pack_into("<I", data, stored[33628].offset + 4, 4)
        end = len(data)
        struct.pack_into("<8I", data, stored[33628].valueoffset, 3, 1, 4, end, 5, end, 6, end + 8)
        data[stored[270].valueoffset] = 0
    path.write_bytes(data + struct.pack("<3I", 1, 4, 3) + b"um\0")
    assert np.array_equal(tifffile.imread(path), STACK)

    tifffile.imwrite(HERE / "copied.tif", STACK[0], description="ImageJ=1.47v\nimages=3500\n", metadata=None)
    tifffile.imwrite(
        HERE / "order.tif",
        np.concatenate([0 * STACK, STACK]),
        description="ImageJ=1.51s\nimages=10\nchannels=2\nframes=5\norder=tcz\nunit=um\n",
        metadata=None,
        resolution=(40000, 40000),
        resolutionunit="CENTIMETER",
    )


def write_cf() -> None:
    for name, kind in (("classic", "NETCDF3_CLASSIC"), ("modern", "NETCDF4_CLASSIC")):
        with netCDF4.Dataset(HERE / f"{name}.nc", "w", format=kind) as file:
            for dimension, size in zip(("scan", "y", "x"), STACK.shape, strict=True):
                file.createDimension(dimension, size)
            file.createVariable("heat", "f4", ("scan",))[:] = 1
            clock = file.createVariable("when", "f8", ("scan",))
            clock.units = "milliseconds since 2024-3-1 11:00:00 +1:00"
            clock[:] = 1000 * SECONDS
            axes = ("scan", "y", "x")
            file.createVariable("default", "f4", axes)[:] = np.ma.masked_where(HOLE, STACK)
            ranged = file.createVariable("ranged", "i2", axes)
            ranged[:] = np.where(HOLE, 999, 2 * STACK.astype("i2"))
            ranged.setncatts({"valid_range": np.array([0, 500], "i2"), "scale_factor": 0.5})
            unsigned = file.createVariable("unsigned", "i1", axes, fill_value=-1)
            unsigned[:] = np.where(HOLE, 255, STACK + 130).astype("u1").view("i1")
            unsigned.setncatts({"_Unsigned": "true", "add_offset": -130.0})

    turned = xarray.Dataset(
        {
            "echo": (("a", "level", "b", "valid"), STACK.transpose(2, 1, 0)[:, None]),
            "lat_bnds": (("b", "a", "nv"), np.zeros((6, 7, 4), "u1")),
        },
        {"valid": DATES, "a": ("a", np.arange(7), {"axis": "X"}), "b": ("b", np.arange(6), {"axis": "Y"})},
    )
    turned.to_netcdf(HERE / "turned.nc")
    turned.to_netcdf(HERE / "turned-classic.nc", format="NETCDF3_CLASSIC")
    holed = xarray.Dataset({"echo": (TYX, np.where(HOLE, np.nan, STACK), {"top": np.inf})}, {"time": DATES})
    holed.echo.encoding.update(_FillValue=-9.0, dtype="f4")
    holed.to_zarr(HERE / "xarray2.zarr", zarr_format=2, consolidated=False)
    holed.to_zarr(HERE / "xarray3.zarr", zarr_format=3, consolidated=False)
    shutil.make_archive(str(HERE / "deflated"), "zip", HERE, "xarray3.zarr")
    with zarr.storage.ZipStore(HERE / "stored.zip", mode="w") as store:
        zarr.create_array(store, data=STACK, chunks=(1, 6, 7), shards=(5, 6, 7))

    with h5py.File(HERE / "labels.h5", "w", userblock_size=4096) as store5:
        axes5 = store5.create_dataset("frames", data=STACK.transpose(1, 2, 0)).dims
        for axis, label in zip(axes5, "yxt", strict=True):
            axis.label = label
    # Its sides are equal, so that only the list of scales tells the axes apart.
    with h5py.File(HERE / "scales.h5", "w") as store5:
        frames = store5.create_dataset("frames", data=STACK[:, :5, :5].transpose(2, 0, 1))
        for axis, label in zip(frames.dims, ("x", "time", "y"), strict=True):
            scale = store5.create_dataset(label, data=SECONDS)
            scale.make_scale()
            axis.attach_scale(scale)
        store5["time"].attrs["units"] = "s"


def write_fits() -> None:
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 150.0, "CRVAL2": 60.0, "CRPIX1": -900}
    sky |= {"CRPIX2": 700, "CDELT1": -3e-4, "CDELT2": 3e-4}
    factors = np.random.default_rng(0).normal(0, 0.01, (2, 40)).round(5) + (np.arange(40) == 1)
    tpv = {f"PV{axis + 1}_{term}": factors[axis, term] for axis, term in np.ndindex(2, 40)}
    ten = "2024-03-01T10:00:"
    headers: dict[str, dict[str, Any]] = {
        "equinox": {**sky, "RADESYS": "FK5", "EQUINOX": 2024.2},
        "tpv": {key: value for key, value in sky.items() if not key.startswith("CDELT")}
        | {**tpv, "CTYPE1": "RA---TPV", "CTYPE2": "DEC--TPV", "CD1_1": -3e-4, "CD1_2": 1e-4, "CD2_2": 3e-4},
        "fk4": {**sky, "EQUINOX": 1950.0},
        "axis": {"CTYPE3": "TIME", "TIMEUNIT": "min", "PC3_3": 0.1, "CDELT3": 0.5, "CRPIX3": 3}
        | {"CRVAL3": 600.1, "JDREF": 2460370.5},
        "middle": {"DATE-AVG": ten + "06", "TIMEDEL": 3 / 86400, "TIMEUNIT": "d"},
        "span": {"DATE-BEG": "2024-03-01T09:59:58.5", "DATE-END": ten + "13.5", "TIMESYS": "TAI"},
    }
    for name, cards in headers.items():
        fits.writeto(HERE / f"{name}.fits", STACK, fits.Header(cards))
    for name in ("equinox", "tpv"):
        place = WCS(fits.getheader(HERE / f"{name}.fits"), naxis=2).pixel_to_world(5, 2).icrs
        print(f"{name}: astropy puts the pixel (5, 2) at {place.ra.deg:.8f}, {place.dec.deg:.8f}")

    days = np.where(np.arange(5) == 1, np.nan, START + 2400000.5 - 2457000 + SECONDS / 86400)
    columns = [fits.Column("TIME", "D", unit="BJD - 2457000, days", array=days)]
    for name, images in (("RAW_CNTS", 0 * STACK), ("FLUX", STACK)):
        columns.append(fits.Column(name, "42E", dim="(7,6)", array=images))
    table = fits.BinTableHDU.from_columns(columns, name="PIXELS")
    table.header.update({"BJDREFI": 2457000, "BJDREFF": 0.0, "RADESYS": "FK5", "EQUINOX": 2024.2})
    for short, key in (("CTYP", "CTYPE"), ("CRVL", "CRVAL"), ("CRPX", "CRPIX"), ("CDLT", "CDELT")):
        table.header.update({f"{axis}{short}3": sky[f"{key}{axis}"] for axis in (1, 2)})
    aperture = fits.ImageHDU(np.ones((6, 7), "i4"), name="APERTURE")
    fits.HDUList([fits.PrimaryHDU(), table, aperture]).writeto(HERE / "pixels.fits")


def write_others() -> None:
    utc = round((START + 678_575) * 86400) * 10**7
    local = utc + 19_800 * 10**7
    header = b"INDI-RECORDER\0" + struct.pack("<7i", 0, 100, 0, 7, 6, 16, 5) + bytes(120)
    cast = 37 * STACK[..., None].astype("u2") + np.array([6000, 18000, 41000])
    stamps = local + (1e7 * SECONDS).astype("<i8")
    starts = struct.pack("<2q", local, utc)
    (HERE / "indi.ser").write_bytes(header + starts + cast.astype("<u2").tobytes() + stamps.tobytes())
    (HERE / "plain.pgm").write_text("\n".join("P2 7 6 255 " + " ".join(map(str, own.flat)) for own in STACK))
    first, *others = map(Image.fromarray, STACK)
    first.save(HERE / "animated.png", save_all=True, append_images=others)
    for name, times in (("uneven", "N*100+eq(N\\,2)*37"), ("even", "round(N*1000/30)")):
        source = "ffmpeg -v error -f rawvideo -pix_fmt gray -s 7x6 -r 10 -i - -fps_mode passthrough".split()
        options = f"-vf settb=1/1000,setpts={times} -enc_time_base 1:1000 -c:v ffv1".split()
        subprocess.run([*source, *options, HERE / f"{name}.mkv"], input=STACK.tobytes(), check=True)


if __name__ == "__main__":
    shutil.rmtree(HERE, ignore_errors=True)
    HERE.mkdir(parents=True)
    for write in (write_micro_manager, write_tiff, write_cf, write_fits, write_others):
        write()

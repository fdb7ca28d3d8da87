"""`make pictures [ONLY=slope]`: run the tutorials, and keep a small copy of each picture that they draw."""

import contextlib
import sys
from tempfile import TemporaryDirectory

names, sys.argv[1:] = sys.argv[1:], []  # PETSc would take them for its options.

from pages import TUTORIALS, pictures, run_page  # noqa: E402
from PIL import Image  # noqa: E402

LARGEST = 1000, 480  # pixels

for page in (page for page in TUTORIALS if page.stem in names or not names):
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_page(page)
        for kept, drawn in pictures(page).items():
            picture = Image.open(drawn).convert("RGB")
            picture.thumbnail(LARGEST, Image.Resampling.LANCZOS)
            picture.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(kept, optimize=True)
            print(f"Wrote {kept}, of {kept.stat().st_size // 1000} kB")

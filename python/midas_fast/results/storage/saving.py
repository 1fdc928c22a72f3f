"""`save` and `load`."""

import json
import os
from typing import Any

from midas_fast._base.config import __version__
from midas_fast._base.errors import DataError
from midas_fast._base.files import as_path
from midas_fast.results.storage.container import damaged, read_file, write_file
from midas_fast.results.storage.document import Reader, Writer


class Saveable:
    """Internal: a result that forecasts, and so is worth keeping."""

    def _to_save(self) -> Any:
        return self

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Write this result to the file `path`, for `mf.load` in this or any later release.

        The file holds JSON and plain arrays, and no code. It replaces any old one in a single
        step, so a failure leaves that whole. It includes the model's data, except for a batch.
        """
        target, writer = as_path(path), Writer()
        result = writer.encode(self._to_save())
        write_file(
            target,
            {"release": __version__, "result": result, "objects": writer.objects},
            writer.arrays,
        )


def load(path: "str | os.PathLike[str]") -> Any:
    """Open a result that ``save()`` wrote. It runs no code from the file.

    Parameters
    ----------
    path
        The file, of at most 2 GB. One that is cut off or altered in any byte is refused.

    Returns
    -------
    results
        Of the class that was saved, with the same estimates, summary and forecasts.
    """
    source = as_path(path)
    text, arrays = read_file(source)
    release = None
    try:
        document = json.loads(text)
        release = document["release"]
        result = Reader(document["objects"], arrays).decode(document["result"])
    except MemoryError:
        raise
    except Exception as error:  # The checksum holds, so another program or release wrote this.
        if isinstance(release, str) and release != __version__:
            raise DataError(
                f"{source.name} was saved by midas_fast {release:.20}, and has parts that "
                f"{__version__} does not know ({error!r:.80}). Upgrade midas_fast."
            ) from error
        raise damaged(source, f"it does not follow the format ({error!r:.80})") from error
    if not isinstance(result, Saveable):
        raise damaged(source, "it holds no result")
    return result

"""Files for the browser to save. Their bytes may be anybody's, so none is ever shown as a page."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from starlette.responses import FileResponse, Response, StreamingResponse

_BYTES = "application/octet-stream"


def download(name: str, content: Path | bytes | Iterator[str]) -> Response:
    spelled = quote(name, safe="", errors="replace")
    headers = {
        "Content-Disposition": f"attachment; filename*=utf-8''{spelled}",
        "Content-Security-Policy": "default-src 'none'; sandbox",
    }
    if isinstance(content, Path):
        return FileResponse(content, headers=headers, media_type=_BYTES)
    if isinstance(content, bytes):
        return Response(content, headers=headers, media_type=_BYTES)
    return StreamingResponse(content, headers=headers, media_type=_BYTES)

"""Requests to the hosts that the settings name."""

from urllib.parse import urlsplit

import httpx

from app import __version__
from app.settings import LOOPBACK

TIMEOUT_S = 10


def client_for(url: str) -> httpx.Client:
    """It follows no redirect, and takes the environment's proxy unless the host is this one."""
    is_remote = urlsplit(url).hostname not in LOOPBACK
    headers = {"User-Agent": f"gridtoll/{__version__}"}
    return httpx.Client(headers=headers, timeout=TIMEOUT_S, trust_env=is_remote)

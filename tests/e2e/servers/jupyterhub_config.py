"""A hub that serves only its API, on loopback, with one user and one service that manages tokens."""

import os

from jupyterhub.proxy import Proxy
from traitlets.config import Config, get_config


class NoProxy(Proxy):
    """Routes nothing, so that the hub needs neither Node.js nor a second process."""

    should_start = False

    async def add_route(self, routespec: str, target: str, data: dict[str, object]) -> None:
        """No user's server is ever started."""

    async def delete_route(self, routespec: str) -> None:
        """Nor stopped."""

    async def get_all_routes(self) -> dict[str, object]:
        return {}


config: Config = get_config()
config.JupyterHub.proxy_class = NoProxy
config.JupyterHub.hub_bind_url = os.environ["HUB_URL"]
config.JupyterHub.authenticator_class = "null"
config.JupyterHub.spawner_class = "simple"
config.Authenticator.allowed_users = {"app"}
config.JupyterHub.services = [{"name": "operator", "api_token": os.environ["HUB_TOKEN"]}]
config.JupyterHub.load_roles = [{"name": "keys", "scopes": ["tokens"], "services": ["operator"]}]

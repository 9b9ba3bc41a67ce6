"""What the station's page and the viewer share: who may ask, and the server."""

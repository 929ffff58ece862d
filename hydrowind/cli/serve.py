import click


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=8501, show_default=True, help="The port to listen on.")
@click.option("--browser/--no-browser", default=True, show_default=True, help="Open the page in your browser.")
def serve(port: int, browser: bool) -> None:
    """Open the dashboard in a browser.

    It listens on this computer only, and reports nothing to anyone. It needs the extra 'dashboard'.
    """
    from hydrowind.dashboard.server import ADDRESS, check_can_serve, serve_dashboard

    check_can_serve(port)
    click.echo(f"The dashboard is at http://{ADDRESS}:{port}. Ctrl+C stops it.", err=True)
    serve_dashboard(port, browser)

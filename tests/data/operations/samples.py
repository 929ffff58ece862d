"""Invented files in OMIE's and REE's layouts."""


def pdbf(day, *rows):
    """Rows of (period, unit, power)."""
    lines = [f"{day.replace('-', ';')};{period};{unit};{power};;1;{1000 + period};" for period, unit, power in rows]
    return "\n".join(["PDBF;", *lines, "*", ""])


def ree_message(*series, version=1, kind="Z02"):
    """Series of (UP, UF or None, interval, MW)."""
    parts = [
        f'<SeriesTemporales><UP v="{group}"/>' + (f'<UF v="{unit}"/>' if unit else "") + '<UnidadMedida v="MAW"/>'
        f'<Periodo><IntervaloTiempo v="{interval}"/><Intervalo><SubIntervalo><TipoLimitacion v="{kind}"/>'
        f'<PotenciaLimite v="{power_mw}"/></SubIntervalo></Intervalo></Periodo></SeriesTemporales>'
        for group, unit, interval, power_mw in series
    ]
    return (
        '<?xml version="1.0"?>\n<LimitacionesSujeto xmlns="urn:sios.ree.es:limitacionessujeto:1:0">'
        f'<IdentificacionMensaje v="test"/><VersionMensaje v="{version}"/>{"".join(parts)}</LimitacionesSujeto>'
    )

<?xml version="1.0" encoding="UTF-8"?>
<LimitacionesSujeto xmlns="urn:sios.ree.es:limitacionessujeto:1:0">
  <IdentificacionMensaje v="example_20251015"/>
  <VersionMensaje v="1"/>
  <SeriesTemporales>
    <IdentificacionSeriesTemporales v="S1"/>
    <UP v="DEMO"/>
    <UF v="DEMOV"/>
    <UnidadMedida v="MAW"/>
    <Periodo>
      <IntervaloTiempo v="2025-10-15T17:00Z/2025-10-15T18:00Z"/>
      <Intervalo>
        <SubIntervalo>
          <TipoLimitacion v="Z02"/>
          <PotenciaLimite v="2.5"/>
        </SubIntervalo>
      </Intervalo>
    </Periodo>
  </SeriesTemporales>
</LimitacionesSujeto>

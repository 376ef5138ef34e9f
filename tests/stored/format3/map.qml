<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
  <pipe>
    <rasterrenderer type="singlebandgray" grayBand="1" gradient="BlackToWhite" opacity="1" alphaBand="-1">
      <contrastEnhancement>
        <minValue>-25</minValue>
        <maxValue>3</maxValue>
        <algorithm>StretchToMinimumMaximum</algorithm>
      </contrastEnhancement>
      <minMaxOrigin><limits>None</limits></minMaxOrigin>
    </rasterrenderer>
    <rasterresampler maxOversampling="1" zoomedOutResampler="bilinear"/>
  </pipe>
</qgis>
<!-- sar-drivers ce4b9cac -->

<product xmlns="http://www.rsi.ca/rs2/prod/xml/schemas">
  <!-- This is no RADARSAT-2 product. It has GDAL's driver for those join I and Q. -->
  <imageGenerationParameters/>
  <imageAttributes>
    <rasterAttributes>
      <dataType>Complex</dataType>
      <bitsPerSample>16</bitsPerSample>
      <numberOfSamplesPerLine>14</numberOfSamplesPerLine>
      <numberOfLines>12</numberOfLines>
    </rasterAttributes>
    <fullResolutionImageData>VV_iq.vrt</fullResolutionImageData>
  </imageAttributes>
</product>

<pipe>
<rasterrenderer type="singlebandpseudocolor" band="{{ raster_band }}" opacity="1"{% if opaque %} nodataColor="190,190,190,255"{% endif %} classificationMin="{{ scale.low }}" classificationMax="{{ scale.high }}">
<rastershader>
<colorrampshader colorRampType="DISCRETE" classificationMode="2" clip="0" minimumValue="{{ scale.low }}" maximumValue="{{ scale.high }}">
{% for colour in scale.colours %}
<item value="{{ 'inf' if loop.last else scale.breaks[loop.index0] }}" color="{{ colour }}" alpha="255" label="{{ scale.labels[loop.index0] }}{{ suffix }}"/>
{% endfor %}
</colorrampshader>
</rastershader>
</rasterrenderer>
</pipe>

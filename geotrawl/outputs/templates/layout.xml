{# The layout draws whatever is ticked, and takes its title from the top map. Users' text reaches it only as the value of an expression. #}
{% set map_uuid = "{5e0b7c1a-6f42-4d8e-9a35-0c7d1e2f3a4b}" %}
{% set top_map = "array_first(array_filter(map_get(item_variables('Map'), 'map_layer_ids'), @element LIKE 'geotrawl_map_%'))" %}
{% set left, top = 20, 38 %}
{% set width, height = page.map_mm %}
{% macro place(id, x, y, width, height, order=2) -%}
id="{{ id }}" position="{{ x }},{{ y }},mm" size="{{ width }},{{ height }},mm" zValue="{{ order }}" visibility="1"
{%- endmacro %}
{% macro font(size, weight=50) %}Arial,{{ size }},-1,5,{{ weight }},0,0,0,0,0{% endmacro %}
{% macro label(id, text, x, y, width, height, size, weight=50, red=0, align=32) %}
<LayoutItem type="65641" {{ place(id, x, y, width, height) }} labelText="{{ text }}" htmlState="0" marginX="0" marginY="0" halign="1" valign="{{ align }}" background="false" frame="false">
<LabelFont description="{{ font(size, weight) }}" style=""/><FontColor red="{{ red }}" green="0" blue="0" alpha="255"/>
</LayoutItem>
{% endmacro %}
<Layout name="Map" units="mm" printResolution="300">
<PageCollection><LayoutItem type="65638" {{ place("", 0, 0, 297, 210, 0) }} background="true"/></PageCollection>
<LayoutItem type="65639" uuid="{{ map_uuid }}" {{ place("Map", left, top, width, height, 1) }} keepLayerSet="false" followPreset="false" frame="true" outlineWidthM="0.2,mm" background="true">
{# White would pass for the "no change" of a difference map. #}
<FrameColor red="60" green="60" blue="60" alpha="255"/><BackgroundColor red="190" green="190" blue="190" alpha="255"/>
<Extent xmin="{{ page.extent[0] }}" ymin="{{ page.extent[1] }}" xmax="{{ page.extent[2] }}" ymax="{{ page.extent[3] }}"/>
<ComposerMapGrid name="Graticule" uuid="{5e0b7c1a-6f42-4d8e-9a35-0c7d1e2f3a4c}" show="1" position="3" gridStyle="0" unit="0" intervalX="{{ page.graticule[0] }}" intervalY="{{ page.graticule[1] }}" showAnnotation="1" annotationFormat="3" annotationPrecision="{{ page.decimals }}" frameAnnotationDistance="1.5" leftAnnotationDisplay="1" bottomAnnotationDisplay="2" rightAnnotationDisplay="3" topAnnotationDisplay="3" leftAnnotationPosition="1" bottomAnnotationPosition="1" leftAnnotationDirection="0" bottomAnnotationDirection="0">
{{ system("EPSG:4326") }}
<lineStyle><symbol type="line" name="" alpha="1"><layer class="SimpleLine" enabled="1"><Option type="Map">
<Option name="line_color" type="QString" value="90,90,90,90"/><Option name="line_width" type="QString" value="0.1"/><Option name="line_width_unit" type="QString" value="MM"/>
</Option></layer></symbol></lineStyle>
<text-style fontFamily="Arial" fontWeight="50" fontSize="8" fontSizeUnit="Point" textColor="0,0,0,255" textOpacity="1"/>
</ComposerMapGrid>
</LayoutItem>
{{ label("Title", "[% layer_property(" ~ top_map ~ ", 'name') %]", left, 8, 265, 15, 14, 75, align=64) }}
{{ label("Meaning", "[% layer_property(" ~ top_map ~ ", 'abstract') %]", left, 25, 265, 12, 9) }}
<LayoutItem type="65642" {{ place("Legend", left + width + 4, top - 3, 60, 100) }} map_uuid="{{ map_uuid }}" legendFilterByMap="1" resizeToContents="1" title="" columnCount="1" boxSpace="2" symbolWidth="7" symbolHeight="4" rasterBorder="1" rasterBorderWidth="0.1" rasterBorderColor="120,120,120,255" fontColor="#000000" background="false" frame="false">
<styles>
<style name="subgroup" marginTop="3"><styleFont description="{{ font(9) }}" style=""/></style>
<style name="symbol" marginTop="1"><styleFont description="{{ font(9) }}" style=""/></style>
<style name="symbolLabel" marginTop="1" marginLeft="2"><styleFont description="{{ font(9) }}" style=""/></style>
</styles>
<layer-tree-group>
{% for layer in layers | selectattr("in_legend") | sort(attribute="provider") %}
<layer-tree-layer {{ item(layer) }} checked="Qt::Checked"><customproperties><Option type="Map">
<Option name="legend/title-style" type="QString" value="hidden"/>
{% if layer.classes %}
{# Entry 0 is "Band 1 (Gray)". #}
<Option name="legend/node-order" type="QString" value="{{ range(1, layer.classes + 1) | join(',') }}"/>
{% endif %}
</Option></customproperties></layer-tree-layer>
{% endfor %}
</layer-tree-group>
</LayoutItem>
{% if not systems[crs].geographic %}
<LayoutItem type="65646" {{ place("Scale", left + width + 4, 175, 55, 10) }} mapUuid="{{ map_uuid }}" style="Line Ticks Up" unitType="km" unitLabel="km" numMapUnitsPerScaleBarUnit="1" numSegments="2" numSegmentsLeft="0" segmentSizeMode="1" minBarWidth="20" maxBarWidth="45" height="1.5" labelBarSpace="1" boxContentSpace="1" outlineWidth="0.2" background="false" frame="false">
<text-style fontFamily="Arial" fontWeight="50" fontSize="8" fontSizeUnit="Point" textColor="0,0,0,255" textOpacity="1"/>
</LayoutItem>
{% endif %}
{% if simulated %}
{{ label("Warning", "Simulated data. This map describes no real fishery, and is not for advice.", left, 192, 265, 6, 10, 75, 170) }}
{% endif %}
{{ label("Source", "[% @project_title %]. Made with " ~ page.software ~ ". Grey is outside the region, or has no value. Projection: [% map_get(item_variables('Map'), 'map_crs_description') %].", left, 198, 265, 6, 8) }}
</Layout>

{% macro system(name) %}
<spatialrefsys><wkt>{{ systems[name].wkt }}</wkt><authid>{{ systems[name].authid }}</authid><description>{{ systems[name].name }}</description><geographicflag>{{ systems[name].geographic | lower }}</geographicflag></spatialrefsys>
{% endmacro %}
{% macro item(layer) %}id="{{ layer.id }}" name="{{ layer.name }}" source="{{ layer.source }}" providerKey="{{ layer.provider }}"{% endmacro %}
{% macro box() %}
<xmin>{{ extent[0] }}</xmin><ymin>{{ extent[1] }}</ymin><xmax>{{ extent[2] }}</xmax><ymax>{{ extent[3] }}</ymax>
{% endmacro %}
<?xml version="1.0" encoding="UTF-8"?>
<qgis version="3.22.0" projectname="{{ title }}">
<title>{{ title }}</title>
<projectCrs>{{ system(crs) }}</projectCrs>
<layer-tree-group>
{% for node in root.children recursive %}
{% set ticked = "Qt::Checked" if node.shown else "Qt::Unchecked" %}
{% if node.children is defined %}
<layer-tree-group name="{{ node.name }}" checked="{{ ticked }}" expanded="{{ node.shown | int }}"{% if node.exclusive %} mutually-exclusive="1" mutually-exclusive-child="{{ node.chosen }}"{% endif %}>
{{ loop(node.children) }}</layer-tree-group>
{% else %}
<layer-tree-layer {{ item(node) }} checked="{{ ticked }}" expanded="{{ (node.shown and node.expanded) | int }}"/>
{% endif %}
{% endfor %}
</layer-tree-group>
<mapcanvas name="theMapCanvas">
<extent>{{ box() }}</extent>
<destinationsrs>{{ system(crs) }}</destinationsrs>
</mapcanvas>
<projectlayers>
{% for layer in layers %}
<maplayer {% if layer.provider == "gdal" %}type="raster"{% else %}type="vector" geometry="Polygon" labelsEnabled="1" readOnly="1"{% endif %}>
<id>{{ layer.id }}</id>
<datasource>{{ layer.source }}</datasource>
<layername>{{ layer.name }}</layername>
<abstract>{{ layer.abstract }}</abstract>
<srs>{{ system(layer.crs) }}</srs>
<provider encoding="UTF-8">{{ layer.provider }}</provider>
{% if layer.year %}
{# A frame of QGIS 3.22 includes its end, so a year that began at midnight would show in the one before. #}
<temporal enabled="1" mode="0"><fixedRange><start>{{ layer.year }}-01-01T00:00:01Z</start><end>{{ layer.year }}-12-31T23:59:59Z</end></fixedRange></temporal>
{% elif layer.redrawn %}
<temporal enabled="1" mode="5"/>
{% endif %}
{{ layer.style | safe }}
</maplayer>
{% endfor %}
</projectlayers>
<properties>
<Paths><Absolute type="bool">false</Absolute></Paths>
<SpatialRefSys><ProjectionsEnabled type="int">1</ProjectionsEnabled></SpatialRefSys>
<Measure><Ellipsoid type="QString">EPSG:7030</Ellipsoid></Measure>
</properties>
<Layouts>
{% include "layout.xml" %}

</Layouts>
<ProjectViewSettings><DefaultViewExtent xmin="{{ extent[0] }}" ymin="{{ extent[1] }}" xmax="{{ extent[2] }}" ymax="{{ extent[3] }}">{{ system(crs) }}</DefaultViewExtent></ProjectViewSettings>
{% if years %}
{# A range that ends on 31 December gets a further, blank frame. #}
<ProjectTimeSettings timeStep="1" timeStepUnit="y" frameRate="1" cumulativeTemporalRange="0">
<TemporalRange><start>{{ years | min }}-01-01T00:00:00Z</start><end>{{ years | max }}-12-01T00:00:00Z</end></TemporalRange>
</ProjectTimeSettings>
{% endif %}
</qgis>

{% macro system(name) %}
<spatialrefsys><wkt>{{ systems[name].wkt }}</wkt><authid>{{ systems[name].authid }}</authid><description>{{ systems[name].name }}</description><geographicflag>{{ systems[name].geographic | lower }}</geographicflag></spatialrefsys>
{% endmacro %}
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
<layer-tree-layer id="{{ node.id }}" name="{{ node.name }}" source="{{ node.source }}" providerKey="{{ node.provider }}" checked="{{ ticked }}" expanded="{{ (node.shown and node.provider == 'gdal') | int }}"/>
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
{{ layer.style | safe }}
</maplayer>
{% endfor %}
</projectlayers>
<properties>
<Paths><Absolute type="bool">false</Absolute></Paths>
<SpatialRefSys><ProjectionsEnabled type="int">1</ProjectionsEnabled></SpatialRefSys>
</properties>
</qgis>

<renderer-v2 type="RuleRenderer">
<rules key="root"><rule key="all" symbol="0"{% if dated | default(false) %} filter="@map_start_time IS NULL OR years = '' OR strpos(years, to_string(year(@map_start_time))) > 0"{% endif %}{% if line_scale is defined %} scalemaxdenom="{{ line_scale | int }}"{% endif %}/></rules>
<symbols><symbol type="fill" name="0" alpha="1"><layer class="SimpleFill" enabled="1">
<Option type="Map">
<Option name="color" type="QString" value="{{ fill | default('0,0,0,0') }}"/>
<Option name="style" type="QString" value="{{ 'solid' if fill is defined else 'no' }}"/>
<Option name="outline_color" type="QString" value="{{ line }}"/>
<Option name="outline_width" type="QString" value="{{ width }}"/>
<Option name="outline_width_unit" type="QString" value="MM"/>
</Option>
</layer></symbol></symbols>
</renderer-v2>
{% if label is defined %}
<labeling type="simple"><settings>
<text-style fieldName="{{ label }}" isExpression="0" fontWeight="50" fontSize="8" fontSizeUnit="Point" textColor="0,0,0,255" textOpacity="1">
<text-buffer bufferDraw="1" bufferNoFill="0" bufferSize="0.7" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="0.7"/>
</text-style>
<text-format autoWrapLength="24" useMaxLineLengthForAutoWrap="1" multilineAlign="1"/>
<placement placement="1" centroidInside="1"/>
<rendering drawLabels="1" obstacle="0"{% if label_scale is defined %} scaleVisibility="1" scaleMin="0" scaleMax="{{ label_scale | int }}"{% endif %}/>
</settings></labeling>
{% endif %}

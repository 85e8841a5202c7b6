"""One small scheme of our own, in each format that is read."""

import io

import openpyxl

XML = """<?xml version="1.0" encoding="UTF-8"?>
<root>
 <name>Hill</name>
 <nodes>
  <defaultMinPressure>7</defaultMinPressure>
  <supplyHours>12</supplyHours>
  <source nodeID="1" nodeName="Spring" elevation="500" head="510"/>
  <node nodeID="2" nodeName="Fork" elevation="480"/>
  <node nodeID="3" nodeName="Thané" elevation="470" demand="2.5" minPressure="12"/>
  <node nodeID="4" nodeName="Wada" elevation="460.5" demand="1.25"/>
 </nodes>
 <pipes>
  <defaultRoughness>140</defaultRoughness>
  <minHeadLossPerKM>0</minHeadLossPerKM>
  <maxHeadLossPerKM>50</maxHeadLossPerKM>
  <pipe pipeID="1" startNode="1" endNode="2" length="1000" diameter="110" roughness="120" parallelAllowed="true"/>
  <pipe pipeID="2" startNode="2" endNode="3" length="1500"/>
  <pipe pipeID="3" startNode="2" endNode="4" length="800"/>
 </pipes>
 <pipeCosts>
  <pipeCost diameter="63" cost="100"/>
  <pipeCost diameter="90" cost="200"/>
  <pipeCost diameter="125" cost="400"/>
 </pipeCosts>
</root>
"""

EXTRAS = """<esr>
 <esr_enabled>true</esr_enabled><secondary_supply_hours>6</secondary_supply_hours>
 <esr_capacity_factor>0.5</esr_capacity_factor><max_esr_height/><allow_dummy>true</allow_dummy>
 <must_esrs><must_esr>2</must_esr></must_esrs><must_not_esrs><must_not_esr>4</must_not_esr></must_not_esrs>
 <esr_costs><esr_cost mincapacity="0" maxcapacity="500000" basecost="1000" unitcost="2.5"/></esr_costs>
</esr>
<pump>
 <pump_enabled>true</pump_enabled><pump_efficiency>60</pump_efficiency><design_lifetime>10</design_lifetime>
 <pipes_without_pumps><pipe_without_pump>3</pipe_without_pump></pipes_without_pumps>
 <manual_pumps><manual_pump pipeid="2" pumppower="1.5"/></manual_pumps>
</pump>
<valves><valve pipeid="3" valvesetting="4"/></valves>
<map>
 <map_node nodeid="1" latitude="19.9" longitude="73.4"/><map_node nodeid="2" latitude="19.909" longitude="73.4"/>
 <map_node nodeid="3" latitude="19.92" longitude="73.405"/><map_node nodeid="4" latitude="19.909" longitude="73.393"/>
 <map_pipe originid="2" destinationid="1" encodedpath="gnoxB_}~~LvQgEnd@fE"/>
</map>
"""
FULL_XML = XML.replace("</root>", f"{EXTRAS}</root>")

BRANCH = """ Hill
 someone
   3    3    2.0    0.00    50.00    7.00    1
 1   1   1   1   1   1
  Pipe Data
    1    1    2    1000.00   110.0   120.0  P
    2    2    3    1500.00     0.0   140.0  N
    3    2    4     800.00     0.0   140.0  N
  Node Data
    2  0.00    0.000   480.00    0.00  N
    3  0.00   -2.500   470.00   12.00  N
    4  0.00   -1.250   460.50    0.00  N
    1  0.00    0.000   500.00    0.00  N
  Reference Node
    1   510.00
  Pipes 'C' Value & Cost Data
    63.00   140.0   100.00
    90.00   140.0   200.00
   125.00   140.0   400.00
  0    0    0
"""

INP = """[TITLE]
Hill
[JUNCTIONS]
;ID Elev Demand Pattern
 2  480    0     ;Fork
 3  470    2.5   ;Thané
 4  460.5  1.25  ;Wada
[RESERVOIRS]
 1  510
[PIPES]
 1  1  2  1000  110  120  0  Open
 2  2  3  1500   90  140  0  Open
 3  2  4   800   63  140  0  Open
[PATTERNS]
 1  2  0
[OPTIONS]
 Units     LPS
 Headloss  H-W
[COORDINATES]
 1  0  0
 2  1000  0
 3  2500  0
 4  1000  800
[VERTICES]
 3  1050  400
[END]
"""

SHEET = [
    ["JalTantra"],
    ["Network Name", None, "Hill"],
    ["Minimum Node Pressure", None, 7],
    ["Default Pipe Roughness 'C'", None, 140],
    ["Minimum Headloss per KM", None, 0],
    ["Maximum Headloss per KM", None, 50],
    ["Maximum Water Speed"],
    ["Number of Supply Hours", None, 12],
    ["Source Node ID", None, 1],
    ["Source Node Name", None, "Spring"],
    ["Source Elevation", None, 500],
    ["Source Head", None, 510],
    [],
    ["NODE DATA"],
    ["Node ID", "Node Name", "Elevation", "Demand", "Min. Pressure"],
    [2, "Fork", 480],
    [3, "Thané", 470, 2.5, 12],
    [4, "Wada", 460.5, "1.25"],
    ["PIPE DATA"],
    ["Pipe ID", "Start Node", "End Node", "Length", "Diameter", "Roughness 'C'", "Parallel Allowed"],
    [1, 1, 2, 1000, 110, 120, True],
    [2, 2, 3, 1500],
    [3, 2, 4, 800],
    ["COMMERCIAL PIPE DATA"],
    ["Diameter", "Cost"],
    [63, 100],
    [90, 200],
    [125, 400],
]


def xlsx(rows=SHEET):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    return out.getvalue()

"""Small map files, as Google Earth, a GPS and a CAD program write them."""

SPRING, TAP = (30.0, -2.0), (30.01, -2.0)
LENGTH = 1112.5


def placemark(name, geometry, description="", **fields):
    data = "".join(f'<Data name="{key}"><value>{value}</value></Data>' for key, value in fields.items())
    described = f"<description><![CDATA[{description}]]></description>"
    return f"<Placemark><name>{name}</name>{described}<ExtendedData>{data}</ExtendedData>{geometry}</Placemark>"


def point(place, z, mode="absolute"):
    return f"<Point><altitudeMode>{mode}</altitudeMode><coordinates>{place[0]},{place[1]},{z}</coordinates></Point>"


def kml(*folders):
    body = "".join(f"<Folder><name>F{number}</name>{text}</Folder>" for number, text in enumerate(folders))
    return f'<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


PATH = placemark("Main", "<LineString><coordinates>30,-2,0 30.01,-2,0</coordinates></LineString>")
POINTS = placemark("Spring", point(SPRING, 150), role="source", demand_lps=0)
POINTS += placemark("Tap", point(TAP, 110), role="village", demand_lps=1)
GPX = """<?xml version="1.0"?><gpx version="1.1" creator="gps" xmlns="http://www.topografix.com/GPX/1/1">
<wpt lat="-2" lon="30"><ele>170</ele><name>Spring</name></wpt>
<trk><trkseg><trkpt lat="-2" lon="30"/><trkpt lat="-2" lon="30.01"/></trkseg></trk></gpx>"""
TAP_CSV = "id,demand_lps,elevation,lon,lat\nT,1,110,30.01,-2\n"


def dxf(**lines):
    """One line on each named layer, and a label."""
    codes = "0 SECTION 2 ENTITIES 0 TEXT 8 LABELS 10 30 20 -2 40 1 1 Spring"
    for layer, ((x1, y1), (x2, y2)) in lines.items():
        codes += f" 0 LINE 8 {layer} 10 {x1} 20 {y1} 11 {x2} 21 {y2}"
    return "\n".join(f"{codes} 0 ENDSEC 0 EOF".split()) + "\n"


def saved(folder, name, text):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name

"""The words that headings are made of, in lower case and without accents.

They only rank the candidates for a column. Its values decide, so a missing word is no fault.
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


LONGITUDE = _words(
    "lon long lng longitude longitud longitudine lange laenge langengrad lengde lengdegrad laengde "
    "lengte lengtegraad langd lengd dlugosc pituus"
)
LATITUDE = _words(
    "lat lati latitude latitud latitudine breite breitengrad bredde breddegrad breedte "
    "breedtegraad bredd breidd szerokosc leveys"
)
START = _words(
    "start shoot shooting shot begin beg beginning set setting initial ini from deploy debut "
    "filage anfang beginn aussetzen inicio inicial largada inizio iniziale cala kastad"
)
END = _words(
    "end ending stop stopp final finish to retrieval fin virage ende hieven virada fim fine finale "
    "slutt slut eind einde hift"
)
HAULED = _words("haul hauling hauled")
"""A tow's end, but also the tow itself."""
TOW = _words("tow haul hauls trawl station hol trait lance lanco cala trek")
ELSEWHERE = _words(
    "port harbour harbor home landing previous prev next lag lead origin destination min max "
    "error accuracy diff delta"
)
"""Of a position or time that is not the row's own."""

TIME = _words(
    "time timestamp datetime date utc gmt clock epoch datum zeit uhrzeit zeitstempel fecha hora "
    "data ora heure horodatage dato tid tidspunkt klokkeslett tijd tijdstip timi"
)
UTC = _words("utc gmt position pos fix gps")
NOT_THE_TIME = ELSEWHERE | _words(
    "eta zone interval duration elapsed created updated modified inserted loaded"
)
DEPARTURE = _words(
    "departure depart dep departed sail sailed sailing abfahrt salida vertrek avgang"
)
ARRIVAL = _words(
    "arrival arrive return land landing landed ankunft llegada retour aankomst ankomst"
)
YEAR = _words("year yr jahr annee ano anno anyo jaar aar ar rok vuosi")
MONTH = _words("month monat mois mes mese maand maned manad")
DAY = _words("day tag jour dia giorno dag")
NOT_OF_FISHING = _words("built build construction birth class entry registration since")

HOURS = _words(
    "hours hour hrs hr stunden heures horas ore uren timer timmar "
    "godziny tunnit tunnid valandos stundas timmar klst часы"
)
DURATION = HOURS | _words(
    "duration dur minutes mins dauer duree duracion duracao durata duur varighet varighed"
)
DAYS = _words("days tage jours dias giorni dagen dager dage dagar")
POWER = _words("kw kwh mw mwh kilowatt hp power leistung puissance potencia potenza vermogen")
NOT_FISHED = _words("presence present steaming transit sea soak harbour port interval per rate")
"""Of time that is not time fished."""
FISHING = _words(
    "fishing fished fish trawling trawled towing tow haul fang fangst fiske fiskeri peche pesca "
    "visserij"
)
TRIP = _words("trip voyage reise fahrt maree marea viagem tur reis")
LENGTH = _words("length len loa lange lengde longueur eslora lunghezza lengte comprimento")
DISTANCE = _words("distance dist distanz strecke distancia distanza afstand distanse")

VESSEL = _words(
    "vessel vessels boat ship mmsi cfr imo ircs callsign uvi permit hull schiff fahrzeug navire "
    "bateau buque barco embarcacion embarcacao navio nave imbarcazione vaartuig schip fartoy "
    "fartoj fartyg skip"
)
IDENTIFIER = _words("id mmsi cfr code ref no nr number key")
TYPE = _words("type typ tipo class category kind")
COUNTRY = _words("country flag nation nationality pays pais paese flagg flagge pavillon")
SPEED = _words(
    "speed sog spd knots velocity geschwindigkeit vitesse velocidad velocidade velocita snelheid "
    "fart hastighed hastighet hradi"
)
COURSE = _words("course cog heading hdg bearing kurs cap rumbo rumo rotta koers stefna")
WEATHER = _words("wind current wave swell gust")
GEAR = _words(
    "gear gears geargroup gerat geraet fanggerat engin arte attrezzo vistuig tuig redskap redskab "
    "veidarfaeri"
)
METIER = _words("metier")
NAMING = _words("code name type group category main id fao desc description used fishing")
"""What may stand beside a label's own word, and leave it that label."""
ACTIVITY = _words(
    "behaviour behavior activity activities state status operation label aktivitat activite "
    "actividad attivita aktivitet"
)
WIDTH = _words("width spread opening breite largeur ancho anchura larghezza breedte bredde")
DOORS = _words("door doors doorspread otterboard")
RIGGING = GEAR | DOORS | _words("wing wings wingspread beam net trawl dredge swath horizontal")
RATIO = _words("sar")
SWEPT = _words("swept balayee barrida")
SUBSURFACE = _words("sub subsurface subsurf")
STATISTIC = _words("mean avg average median max min sd se cv var variance std lower upper low upp")

OTHER_THINGS = WEATHER | _words(
    "depth temp temperature salinity altitude elevation ele height draught draft pressure price "
    "value cost revenue eur euro dollar usd gbp weight catch landings landed kg tonnes tons cpue "
    "count quality hdop satellites mesh warp area zone stratum quarter week species tiefe "
    "profondeur profundidad profondita diepte dybde gewicht poids peso vekt wert valeur valor "
    "anlandungen debarquements"
)
MEANINGFUL = OTHER_THINGS.union(
    *(LONGITUDE, LATITUDE, TIME, YEAR, MONTH, DAY, DURATION, DAYS, POWER, TRIP, LENGTH, DISTANCE),
    *(COUNTRY, SPEED, COURSE, GEAR, METIER, WIDTH, RATIO, SWEPT, ELSEWHERE),
)
"""A heading with one of these says what it holds, so its values cannot make it something else."""

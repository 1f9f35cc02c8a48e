"""The keys, texts and files of the sample town, which are the same in every version's samples."""

from nacl.signing import SigningKey

AUTHORITY = SigningKey(b"SAMPLE authority, not a secret..")
BRIGADE = SigningKey(b"SAMPLE delegate, not a secret...")
CHANNEL_SECRET = b"SAMPLE channel, not a secret...."
PASSPHRASE = "sample, not a secret"
DATE = 1_800_000_000
BUILDINGS = 30

FROM_ANA, FROM_BO = "We are at the school", "Até já, 安全です"
TO_THE_GROUP, SAFE_NOTE = "Bring water", "At the shelter"
WAITING, QUEUED = "This waits in the inbox", "This has not left yet"
FLOOD, FIRE = "The river is rising", "Keep away from the mill"
CALL_NOTE, ANSWER = "Second floor", "A boat is coming"
EMAIL = ("rui@example.org", "News", "We are all well")

SERVICES = """format = 1

[[desks]]
name = "Sample desk"
address = "{desk}"

[[gateways]]
name = "Sample gateway"
address = "{gateway}"

[[shelters]]
name = "Sample school"
at = [{lat}, {lon}]
note = "By the park"

[[keys]]
name = "Sample brigade"
key = "{key}"
centre = [{lat}, {lon}]
radius_m = 2000
"""
GATEWAY = """format = 1

[smtp]
host = "127.0.0.1"
port = 2525
tls = "starttls"
username = "sample"
password = "sample, not a secret"
sender = "gateway@example.org"

[limits]
per_sender = 7

[bridge]
listen = "127.0.0.1:47900"

[[peers]]
address = "{peer}"
at = "127.0.0.1:47901"
"""
SCENARIO = """format = 1
name = "sample"
residents = 4
messages_per_s = 0.5
loss = 0.05
walking = 0.25
inbox_hops = 3
across_islands = false
desks = 1

[[events]]
at_s = 2
do = "alert"
position = [0.5, 0.5]
share = 1
say = "The river is rising"

[[events]]
at_s = 4
do = "sos"
share = 1

[[events]]
at_s = 12
do = "blackout"
position = [0.1, 0.1]
radius_m = 20

[[events]]
at_s = 14
do = "restore"
"""
SWEEP = """format = 1
maps = ["city"]
protocols = ["resilient"]
seeds = 1
pairs = 3
loss = [0.1]
"""
RADIOS = """format = 1
mast_m = 7

[access]
power_dbm = 17

[backhaul]
frequency_mhz = 5200
"""

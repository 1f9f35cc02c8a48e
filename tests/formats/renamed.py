"""Today's names for what the released samples call otherwise. Names never cross the air."""

KINDS = {
    "Get": "GetChunks",
    "Piece": "Chunk",
    "Up": "Upstream",
    "Down": "Downstream",
    "Taken": "UpstreamAck",
    "Got": "DownstreamAck",
    "Ask": "DiscoveryRequest",
    "Canvass": "DiscoveryQuery",
    "Spread": "GeocastFrame",
    "City": "CityKey",
    "Heard": "SosStatus",
    "Enquire": "EmailQuery",
    "Outlook": "GatewayStatus",
    "Post": "EmailFragment",
    "Progress": "EmailStatus",
}
NUMBERS = {
    "Cargo.DATA": "PacketKind.DATA",
    "Cargo.RECEIPT": "PacketKind.RECEIPT",
    "Cargo.REFUSAL": "PacketKind.ROUTE_ERROR",
    "tiles.PIECE": "tiles.CHUNK",
    "Mode.NEWS": "Mode.ACK",
    "Mode.CASCADE": "Mode.FLOOD",
}
ROUTING_FIELDS = {"cargo": "kind", "place": "rank"}
LOCAL_FIELDS = {"news": "geocast_version", "pieces": "chunks"}


def in_todays_names(wire):
    wire["numbers"] = _rekeyed(wire["numbers"], NUMBERS)
    for sample in wire["local"] + wire["calls"]:
        sample["kind"] = KINDS.get(sample["kind"], sample["kind"])
    for sample in wire["local"]:
        sample["fields"] = _rekeyed(sample["fields"], LOCAL_FIELDS)
    for sample in wire["frames"]:
        if sample["protocol"] == "resilient":
            sample["fields"]["routing"] = _rekeyed(sample["fields"]["routing"], ROUTING_FIELDS)
    return wire


def _rekeyed(values, names):
    return {names.get(name, name): value for name, value in values.items()}

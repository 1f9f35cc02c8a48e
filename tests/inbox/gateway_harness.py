"""Gateways and their clients in virtual time. Only the sockets and the SMTP server are mocked."""

import math
from dataclasses import replace
from random import Random

from inbox.client import Client
from inbox.crypto.card import InboxAddress
from inbox.directory import DESK_PORT, GATEWAY_PORT, ServiceEntry
from inbox.gateway.bridge import Bridge
from inbox.gateway.email_service import EmailService, Result
from inbox.gateway.message import open_message
from inbox.gateway.service import Gateway
from inbox.gateway.spool import LAYOUT, Limits, Spool
from inbox.mailbox import LAYOUT as INBOX_LAYOUT
from inbox.mailbox import Mailbox, MailStore
from inbox.rpc.messages import INBOX_PORT, Stage
from inbox.support import records
from inbox.support.database import Database
from node.tables.bundle import sign_bundle
from tests.inbox.mail_harness import FailingDatabase, new_state
from tests.node.ether import AUTHORITY, Ether, at, bundle_of


class Site(Gateway):
    """A gateway whose uplink answers at once, with `verdict`."""

    def __init__(self, building, sends=True, **limits):
        self.spool = Spool(FailingDatabase(LAYOUT), Limits(**limits))
        super().__init__(EmailService(self.spool, sends), Bridge(self.spool.identity, ()))
        self.entry = ServiceEntry(f"G{building}", at(building), self.spool.identity.key)
        self.sends, self.is_online, self.verdict = sends, True, Result(Stage.SENT)
        self.tried, self.peers = [], {}

    @property
    def next_timer(self):
        return min(super().next_timer, self.email.next_job_at if self.sends else math.inf)

    def poll(self, now):
        while self.sends and (job := self.email.next_job(now)):
            if job.email and self.is_online:
                self.tried.append(open_message(job.email.packed).text)
            result = self.verdict if job.email else Result()
            self.email.report(result if self.is_online else Result(trouble="down"), now)
        self.email.next_job_at = max(self.email.next_job_at, now + 0.001)
        return super().poll(now)

    def pair(self, *others):
        self.bridge = Bridge(self.spool.identity, [it.entry.key for it in others])
        for other in others:
            self.bridge.tunnels[other.entry.key].home = (other.entry.name, 1)
            self.peers[other.entry.name, 1] = other


class Town(Ether):
    """A mesh with routers in `buildings`. The map promises a path between all of them."""

    def __init__(self, buildings, *sites, desk=None, **options):
        super().__init__(**options)
        self.sites, self.routers, self.tunnelled = sites, {}, []
        desks = [ServiceEntry("Desk", at(desk[0]), desk[1].log.identity.key)] if desk else []
        lists = [[records.pack(it) for it in desks], [records.pack(it.entry) for it in sites]]
        listed = [(it.entry.endpoint, GATEWAY_PORT, it) for it in sites]
        listed += [(it.endpoint, DESK_PORT, desk[1]) for it in desks]
        for building in buildings:
            services = {INBOX_PORT: Mailbox(MailStore(Database(INBOX_LAYOUT)), at(building))}
            services |= {port: it for where, port, it in listed if where == at(building)}
            router = self.routers[building] = self.router(building, services=services)
            bundle = replace(bundle_of(building)[1], services=records.pack(lists))
            router.adopt(sign_bundle(bundle, AUTHORITY), bundle)

    def person(self, name, building):
        """Their inbox is on their router."""
        key = self.routers[building].services[INBOX_PORT].store.identity.key
        return self.start(new_state(name, inboxes=[InboxAddress(at(building), key)]), building)

    def start(self, state, building):
        client = Client(state, Random(f"{self.seed} {self.now} {state.profile.card.name}"))
        return self.plug(client, self.routers[building])

    def run_bridged(self, for_s):
        for _ in range(int(for_s * 10)):
            self.run(0.1)
            for site in self.sites:
                while site.bridge.to_peers:
                    address, packet = site.bridge.to_peers.pop(0)
                    self.tunnelled.append(packet)
                    site.peers[address].bridge.hear(packet, (site.entry.name, 1), self.now)


def write(client, text="We are safe", to="rui@example.org"):
    number = client.state.emails.write(to, "", text, client.state.profile.card.name, 0)
    client.wake()
    return lambda: client.state.emails.by_id(number)

"""The equipment. The defaults are invented, but typical of a dual-band outdoor Wi-Fi router."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Access:
    """The radio link from an access point to a client: equation 1 of the paper."""

    frequency_mhz: float = 2437.0
    power_dbm: float = 20.0
    gain_dbi: float = 5.0
    cable_loss_db: float = 1.0
    margin_db: float = 10.0
    """For fading, and for the trees and walls that no model here knows of."""
    client_height_m: float = 1.5
    client_gain_dbi: float = 0.0
    client_loss_db: float = 0.0
    threshold_dbm: float = -80.0

    @property
    def allowed_loss_db(self) -> float:
        """The path loss at which a client gets exactly its threshold."""
        sent_dbm = self.power_dbm + self.gain_dbi - self.cable_loss_db - self.margin_db
        return sent_dbm + self.client_gain_dbi - self.client_loss_db - self.threshold_dbm


@dataclass(frozen=True)
class Backhaul:
    """The radio link between two access points: equations 3 and 4."""

    frequency_mhz: float = 5800.0
    power_dbm: float = 23.0
    """In all, shared among the links that one access point sends on."""
    gain_dbi: float = 8.0
    cable_loss_db: float = 1.0
    margin_db: float = 10.0
    bandwidth_mhz: float = 20.0
    noise_dbm: float = -94.0
    threshold_dbm: float = -88.0
    """The least signal that the radio can decode."""

    @property
    def lossless_snr_db(self) -> float:
        ends_db = 2 * (self.gain_dbi - self.cable_loss_db)
        return self.power_dbm + ends_db - self.margin_db - self.noise_dbm

    @property
    def least_snr_db(self) -> float:
        return self.threshold_dbm - self.noise_dbm


@dataclass(frozen=True)
class Radios:
    """An access point's equipment: its mast, and its two radios."""

    mast_m: float = 5.0
    access: Access = Access()
    backhaul: Backhaul = Backhaul()

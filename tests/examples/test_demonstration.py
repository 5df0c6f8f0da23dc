from examples import RETUNED, VENDORS, demonstration_network, vendor_settings
from shared_io.documents import parse_toml, read_document
from shared_schema.network import Network
from tests.support.reference import shared


def test_the_grid_is_the_published_one():
    assert demonstration_network() == read_document(Network, shared("cases/nets-nyps-68/network.json"))


def test_each_vendor_has_settings_for_just_its_own_apparatus():
    owners = {
        name: v for v in VENDORS for name in parse_toml(vendor_settings(v, RETUNED).encode(), v)["apparatus"]
    }
    assert owners == {apparatus.id: apparatus.vendor for apparatus in demonstration_network().apparatus}

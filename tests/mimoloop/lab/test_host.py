"""What `doctor` says about a host that lacks UHD's tools, the images, the udev rules or a SoapySDR module."""

import pytest

import mimoloop
from airlink.radio import host
from airlink.radio.interface import SettingError
from airlink.radio.soapy_device import translated
from mimoloop.jobs.lab.doctor import examine

pytestmark = pytest.mark.usefixtures("radio_libraries")


@pytest.fixture
def bare_host(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("UHD_IMAGES_DIR", raising=False)
    monkeypatch.setattr(host, "_SHARED_FOLDERS", [tmp_path])
    monkeypatch.setattr(host, "_RULE_FOLDERS", [tmp_path])
    return tmp_path


def findings():
    return {one.subject: one for one in examine(None, transmit=False, emulate=False)}


@pytest.mark.parametrize(
    ("subject", "command", "files"),
    [
        ("uhd-host", "sudo apt install uhd-host", {"uhd_images_downloader": ""}),
        (
            "B2xx images",
            "sudo uhd_images_downloader --types b2xx",
            {"uhd/4.3.0/images/usrp_b200_fw.hex": "", "uhd/4.3.0/images/usrp_b210_fpga.bin": ""},
        ),
        ("USRP udev rules", "sudo udevadm trigger", {"60-uhd-host.rules": 'ATTRS{idVendor}=="2500"'}),
        ("Pluto udev rules", "libiio-utils", {"90-libiio.rules": "iio_info -S usb", "iio_info": ""}),
    ],
)
def test_each_lack_comes_with_its_command_until_the_last_file_is_there(subject, command, files, bare_host):
    for name, text in files.items():
        assert (findings()[subject].verdict, command in findings()[subject].detail) == ("note", True)
        (bare_host / name).parent.mkdir(parents=True, exist_ok=True)
        (bare_host / name).write_text(text)
        (bare_host / name).chmod(0o755)
    assert findings()[subject].verdict == "ok"


def test_a_usrp_on_a_network_needs_no_images():
    names = [need.name for need in host.soapy_needs("driver=uhd,type=x300,addr=127.0.0.1")]
    assert names == ["SoapySDR module uhd", "uhd-host"]


def test_a_missing_module_is_named_with_its_package():
    absent = {"driver": "soapy", "uri": "driver=absent"}
    keys = {"radio.base_station": absent, "radio.ues": [absent], "users.0.count": 1}
    found = examine(mimoloop.load_config("usrp-b210-2x2", keys), False, False)
    told = {one.subject: one.verdict for one in found if "apt install soapysdr-module-absent" in one.detail}
    assert told == {"SoapySDR module absent": "warn", "Base station": "fail", "UE 0": "fail"}


def test_uhds_complaint_about_an_image_gets_the_command():
    with pytest.raises(SettingError, match=r"usrp_b210_fpga\.bin.*uhd_images_downloader"), translated():
        raise RuntimeError(
            "IOError: Could not find path for image: usrp_b210_fpga.bin\nUsing images directory"
        )

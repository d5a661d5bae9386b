SUMMARY = "System-control agent for embedded Linux"
DESCRIPTION = "Serves power, systemd units, time, Bluetooth and network settings as a REST API."
SECTION = "admin"

# "npm run layer" writes this beside the tarball: PV, LICENSE and the checksums.
include board-agent-release.inc

SRC_URI = "file://${BP}.tar.gz;name=release"

inherit bash-completion features_check systemd useradd

PACKAGECONFIG ??= "networkd hotkeys ${@bb.utils.filter('DISTRO_FEATURES', 'wifi bluetooth', d)}"

PACKAGECONFIG[networkd] = ",,,${BOARD_AGENT_NETWORKD},,networkmanager connman"
PACKAGECONFIG[networkmanager] = ",,,networkmanager-daemon,,networkd connman"
PACKAGECONFIG[connman] = ",,,connman,,networkd networkmanager"
PACKAGECONFIG[wifi] = ",,,wpa-supplicant ${BOARD_AGENT_WIFI_PLUGIN},wireless-regdb-static kernel-module-cfg80211 kernel-module-rfkill"
PACKAGECONFIG[bluetooth] = ",,,bluez5,kernel-module-bluetooth kernel-module-btusb kernel-module-rfkill"
PACKAGECONFIG[hotkeys] = ",,,,kernel-module-evdev kernel-module-hid-generic kernel-module-usbhid"
PACKAGECONFIG[mdns] = ",,,avahi-daemon"
PACKAGECONFIG[polkit] = ",,,,,root-profile"
PACKAGECONFIG[root-profile] = ",,,,,polkit"
PACKAGECONFIG[data-partition] = ",,,,kernel-module-overlay"

# Where the image mounts the data partition.
BOARD_AGENT_DATA_DIR ?= "/data"

# Every zone, without the posix/ and right/ copies that "tzdata" brings.
BOARD_AGENT_TZDATA ?= "\
    tzdata-core tzdata-misc tzdata-africa tzdata-americas tzdata-antarctica tzdata-arctic \
    tzdata-asia tzdata-atlantic tzdata-australia tzdata-europe tzdata-pacific \
"

# With neither profile named, the distro decides. So a PACKAGECONFIG that forgets "polkit" does not
# make the agent root.
BOARD_AGENT_DISTRO_PROFILE = "${@bb.utils.contains('DISTRO_FEATURES', 'polkit', 'polkit', 'root', d)}"
BOARD_AGENT_UNLESS_ROOT = "${@bb.utils.contains('PACKAGECONFIG', 'polkit', 'polkit', '${BOARD_AGENT_DISTRO_PROFILE}', d)}"
BOARD_AGENT_PROFILE = "${@bb.utils.contains('PACKAGECONFIG', 'root-profile', 'root', '${BOARD_AGENT_UNLESS_ROOT}', d)}"

# The parts of deploy/files to install.
BOARD_AGENT_PARTS = "\
    core settings ${BOARD_AGENT_PROFILE} \
    ${@bb.utils.filter('PACKAGECONFIG', 'wifi', d)} \
    ${@bb.utils.contains('PACKAGECONFIG', 'data-partition', 'data', '', d)} \
"

BOARD_AGENT_WIFI_PLUGIN = "${@bb.utils.contains('PACKAGECONFIG', 'networkmanager', 'networkmanager-wifi', '', d)}"
BOARD_AGENT_NETWORKD = "${@bb.utils.contains('LAYERSERIES_CORENAMES', 'scarthgap', 'systemd', 'systemd-networkd', d)}"
# On scarthgap polkitd owns the folder of rules, and rpm refuses packages that disagree on that.
BOARD_AGENT_RULES_OWNER = "${@bb.utils.contains('LAYERSERIES_CORENAMES', 'scarthgap', 'polkitd', '', d)}"
BOARD_AGENT_POLKITD = "${@bb.utils.contains('BOARD_AGENT_PROFILE', 'polkit', '${BOARD_AGENT_RULES_OWNER}', '', d)}"

# The units name /usr/lib. The daemons are built with polkit and radios only if the distro has them.
REQUIRED_DISTRO_FEATURES = "systemd usrmerge ${@bb.utils.filter('PACKAGECONFIG', 'polkit wifi bluetooth', d)}"

# systemd holds systemctl, systemd-notify, journalctl, busctl and the group systemd-journal, and
# brings the bus and mount. base-passwd has the group input.
RDEPENDS:${PN} = "\
    nodejs (>= 20.11) systemd ${VIRTUAL-RUNTIME_base-utils} ${BOARD_AGENT_TZDATA} \
    ${@bb.utils.filter('BOARD_AGENT_PROFILE', 'polkit', d)} \
"

USERADD_PACKAGES = "${PN}"
USERADD_PARAM:${PN} = "\
    --system --user-group --no-create-home --home-dir /var/lib/board-agent --shell /bin/false board-agent\
    ${@bb.utils.contains('BOARD_AGENT_POLKITD', 'polkitd', '; --system --user-group --no-create-home --home-dir ${sysconfdir}/polkit-1 polkitd', '', d)}"

# The undo unit is named although Also= enables it, because Yocto's presets disable all others.
SYSTEMD_SERVICE:${PN} = "\
    board-agent.service board-agent-undo.service \
    ${@bb.utils.contains('PACKAGECONFIG', 'data-partition', 'board-agent-data.service', '', d)} \
"

FILES:${PN} += "\
    ${nonarch_libdir}/board-agent ${systemd_unitdir} ${datadir}/dbus-1 ${datadir}/polkit-1 \
    ${@bb.utils.contains('PACKAGECONFIG', 'data-partition', '${BOARD_AGENT_DATA_DIR}', '', d)} \
"
CONFFILES:${PN} = "${sysconfdir}/board-agent"

# The tarball holds JavaScript, ready to run.
INHIBIT_DEFAULT_DEPS = "1"
INHIBIT_PACKAGE_DEBUG_SPLIT = "1"
INHIBIT_PACKAGE_STRIP = "1"
do_configure[noexec] = "1"
do_compile[noexec] = "1"

LICENSE ??= "MIT"

python () {
    if not d.getVarFlag("SRC_URI", "release.sha256sum"):
        # BitBake would otherwise fail on the missing tarball while it parses.
        d.setVar("SRC_URI", "")
        raise bb.parse.SkipRecipe('its tarball is missing; run "npm run layer" in the board-agent checkout')
}

# BitBake checks no sum on a file:// source, and LICENSE is true of one tarball only.
python board_agent_check_tarball() {
    fetcher = bb.fetch2.Fetch(d.getVar("SRC_URI").split(), d)
    for url in fetcher.urls:
        if fetcher.ud[url].parm.get("name") != "release":
            continue
        path = fetcher.localpath(url)
        if bb.utils.sha256_file(path) != d.getVarFlag("SRC_URI", "release.sha256sum"):
            bb.fatal('%s is not the tarball that this layer was made for. Run "npm run layer" again.' % path)
}
do_unpack[prefuncs] += "board_agent_check_tarball"

board_agent_install_parts() {
    while read -r part mode file place; do
        case $part in
            '' | '#'*) continue ;;
            core | settings | wifi | polkit | root | data) ;;
            *) bbfatal "deploy/files has the part $part, which this recipe does not know." ;;
        esac
        case " ${BOARD_AGENT_PARTS} " in
            *" $part "*) ;;
            *) continue ;;
        esac
        install -d "${D}$(dirname "$place")"
        case $mode in
            folder) install -d "${D}$place" ;;
            link) ln -s "$file" "${D}$place" ;;
            *) install -m "$mode" "${S}/$file" "${D}$place" ;;
        esac
    done < ${S}/deploy/files
}

board_agent_use_data_partition() {
    data=$(echo '${BOARD_AGENT_DATA_DIR}' | sed 's#/$##')
    echo "$data" | grep -qE '^(/[A-Za-z0-9_.-]+)+$' ||
        bbfatal "BOARD_AGENT_DATA_DIR must be a full path of letters, digits and . _ - characters, such as /data."
    sed -i -E "s#([ =])/data( |\$)#\\1$data\\2#" ${D}${systemd_system_unitdir}/board-agent-data.service
    # A read-only root cannot get its mount point later. QA lets no package fill these two.
    case $data in
        /media/* | /run/*) ;;
        *) install -d "${D}$data" ;;
    esac
}

do_install() {
    board_agent_install_parts

    if [ "${BOARD_AGENT_PROFILE}" = root ] && ${@bb.utils.contains('PACKAGECONFIG', 'root-profile', 'false', 'true', d)}; then
        bbwarn "The agent will run as root, because DISTRO_FEATURES lacks polkit. Add polkit there to run it unprivileged, or accept this by adding root-profile to its PACKAGECONFIG."
    fi

    if [ -n "${BOARD_AGENT_POLKITD}" ]; then
        chmod 700 ${D}${datadir}/polkit-1/rules.d
        chown polkitd:root ${D}${datadir}/polkit-1/rules.d
    fi

    if ${@bb.utils.contains('PACKAGECONFIG', 'data-partition', 'true', 'false', d)}; then
        board_agent_use_data_partition
    fi

    # The agent's default is to power off on Alt+F4.
    if ${@bb.utils.contains('PACKAGECONFIG', 'hotkeys', 'false', 'true', d)}; then
        printf '# This image was built without the PACKAGECONFIG option hotkeys.\nhotkeys = []\n' \
            > ${D}${sysconfdir}/board-agent/config.d/00-no-hotkeys.toml
    fi

    # systemd-conf gives every Ethernet port to networkd, which would fight the chosen manager.
    if ${@bb.utils.contains_any('PACKAGECONFIG', 'networkmanager connman', 'true', 'false', d)}; then
        install -d ${D}${sysconfdir}/systemd/network
        ln -s /dev/null ${D}${sysconfdir}/systemd/network/80-wired.network
    fi
}

# For any kernel recipe that merges .cfg fragments. Drivers for radios are the machine's business.
FILESEXTRAPATHS:prepend := "${THISDIR}/board-agent:"

SRC_URI:append = " \
    file://board-agent.cfg \
    ${@bb.utils.contains('DISTRO_FEATURES', 'wifi', 'file://board-agent-wifi.cfg', '', d)} \
    ${@bb.utils.contains('DISTRO_FEATURES', 'bluetooth', 'file://board-agent-bluetooth.cfg', '', d)} \
"
SRC_URI:append:arm = " file://board-agent-arm.cfg"

SUMMARY = "A small image with board-agent"
DESCRIPTION = "systemd, the agent and the machine's kernel modules. An example for beaglebone-yocto."
LICENSE = "MIT"

IMAGE_INSTALL = "packagegroup-core-boot board-agent ${MACHINE_EXTRA_RRECOMMENDS} ${CORE_IMAGE_EXTRA_INSTALL}"
IMAGE_LINGUAS = ""

inherit core-image features_check

REQUIRED_DISTRO_FEATURES = "systemd"

# In kB: room for settings and state.
IMAGE_ROOTFS_EXTRA_SPACE = "32768"

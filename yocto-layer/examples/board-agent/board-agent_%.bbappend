# A product's own settings. Copy this folder to recipes-support/board-agent in your layer.
FILESEXTRAPATHS:prepend := "${THISDIR}/files:"

PACKAGECONFIG = "networkd hotkeys polkit"

# With subdir, the file lands in S on every release.
SRC_URI += "file://50-product.toml;subdir=${BP}"

do_install:append() {
    install -m 0644 ${S}/50-product.toml ${D}${sysconfdir}/board-agent/config.d/
}

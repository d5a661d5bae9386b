# Adding the layer must not change anyone's kernel, so a distro has to ask.
require ${@bb.utils.contains('DISTRO_FEATURES', 'board-agent', 'recipes-kernel/linux/board-agent-kernel.inc', '', d)}

################################################################################
#
# flatlink-bin
#
################################################################################

# The archive is in this folder, and holds a static binary.
FLATLINK_BIN_VERSION = 0.1.0
FLATLINK_BIN_SOURCE = $(notdir $(wildcard $(FLATLINK_BIN_SITE)/flatlink-$(FLATLINK_BIN_VERSION)-*.tar.gz))
FLATLINK_BIN_SITE = $(TOPDIR)/package/flatlink-bin
FLATLINK_BIN_SITE_METHOD = file
FLATLINK_BIN_LICENSE = MIT or Apache-2.0
FLATLINK_BIN_LICENSE_FILES = \
	share/doc/flatlink/LICENSE-MIT \
	share/doc/flatlink/LICENSE-APACHE

HOST_FLATLINK_BIN_DEPENDENCIES = host-binutils
HOST_FLATLINK_BIN_POST_INSTALL_HOOKS += FLATLINK_INSTALL_LINKS

define HOST_FLATLINK_BIN_INSTALL_CMDS
	$(INSTALL) -D -m 0755 $(@D)/bin/flatlink $(HOST_DIR)/bin/flatlink
endef

$(eval $(host-generic-package))

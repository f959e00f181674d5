################################################################################
#
# flatlink
#
################################################################################

# The archive is in this folder, and holds the crates that flatlink needs.
FLATLINK_VERSION = 0.1.0
FLATLINK_SOURCE = flatlink-$(FLATLINK_VERSION).tar.gz
FLATLINK_SITE = $(TOPDIR)/package/flatlink
FLATLINK_SITE_METHOD = file
FLATLINK_LICENSE = MIT or Apache-2.0
FLATLINK_LICENSE_FILES = LICENSE-MIT LICENSE-APACHE

HOST_FLATLINK_DEPENDENCIES = host-binutils
HOST_FLATLINK_CARGO_BUILD_OPTS = --bin flatlink
HOST_FLATLINK_CARGO_INSTALL_OPTS = --bin flatlink
HOST_FLATLINK_POST_INSTALL_HOOKS += FLATLINK_INSTALL_LINKS

# The rest serves flatlink-bin too.

# Set this to nothing to have GNU ld link, and flatlink only convert.
FLATLINK_LINKER ?= --built-in

define FLATLINK_INSTALL_LINKS
	$(HOST_DIR)/bin/flatlink install-links --ld $(FLATLINK_LINKER) \
		--prefix $(GNU_TARGET_NAME)- $(HOST_DIR)/bin
	$(HOST_DIR)/bin/flatlink install-links --ld $(FLATLINK_LINKER) \
		$(HOST_DIR)/$(GNU_TARGET_NAME)/bin
endef

ifeq ($(BR2_BINFMT_FLAT)$(BR2_TOOLCHAIN_BUILDROOT),yy)

# Otherwise this compiler's -fPIC reaches data through r9, which nothing sets.
ifeq ($(BR2_arm)$(BR2_armeb),y)
ARCH_TOOLCHAIN_WRAPPER_OPTS += -mno-single-pic-base
endif

# Without -r, processes share their text. Linux before 6.11 needs the flag.
ifeq ($(BR2_riscv)$(BR2_TOOLCHAIN_HEADERS_AT_LEAST_6_11),yy)
ELF2FLT_FLAGS = -Wl$(comma)-elf2flt$(if $($(PKG)_FLAT_STACKSIZE),=-s$($(PKG)_FLAT_STACKSIZE))
endif

endif

$(eval $(host-cargo-package))

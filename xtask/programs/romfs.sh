#!/busybox sh
# Init of a read-only root. It shows where BusyBox is mapped, and runs the usual script with writable folders.
/busybox mount -t proc proc /proc
/busybox mount -t ramfs ramfs /bin
/busybox mount -t ramfs ramfs /tmp
/busybox ln -s /busybox /bin/busybox
/busybox grep 'r-x.*/busybox$' /proc/self/maps
exec /bin/busybox sh /busybox.sh

#!/bin/busybox sh
# Prints the free memory in KiB and the number of sleeping BusyBox processes, before and after starting ten more.
/bin/busybox --install -s /bin
export PATH=/bin
mount -t proc proc /proc

report() {
    # Time for the new processes to start, and for the kernel to free what the ended ones held.
    sleep 1
    awk '/^MemFree:/ { print $2 }' /proc/meminfo
    pidof sleep | wc -w
}

# The first of each thing pays for what the later ones share.
sleep 1000 &
report >/dev/null
report
for process in 1 2 3 4 5 6 7 8 9 10; do
    sleep 1000 &
done
report

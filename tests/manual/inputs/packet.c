/* The chain of calls that stack.md shows. */
__attribute__((noinline)) int checksum(volatile char *packet) {
    volatile char table[512];
    table[0] = packet[0];
    return table[0];
}

int send_packet(void) {
    volatile char packet[1500];
    packet[0] = 0;
    return checksum(packet);
}

int (*volatile send)(void) = send_packet;

int main(void) { return send() + 1; }

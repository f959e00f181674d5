/* A QEMU plugin that counts the instructions executed at or above the address in its argument, `from=ADDRESS`.
 * It counts in the mapped file `count`, which is right even when QEMU is killed. */
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

/* Debian does not package qemu-plugin.h. This is what is needed of its version 1. */
struct block;
struct instruction;
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*callback)(uint64_t id, struct block *));
size_t qemu_plugin_tb_n_insns(const struct block *);
struct instruction *qemu_plugin_tb_get_insn(const struct block *, size_t index);
uint64_t qemu_plugin_insn_vaddr(const struct instruction *);
void qemu_plugin_register_vcpu_insn_exec_cb(struct instruction *, void (*callback)(unsigned cpu, void *), int flags,
                                            void *data);
int qemu_plugin_version = 1;

static unsigned long long from;
static uint64_t *count;

static void on_execution(unsigned cpu, void *data) { ++*count; }

static void on_translation(uint64_t id, struct block *block) {
    for (size_t i = 0; i < qemu_plugin_tb_n_insns(block); i++) {
        struct instruction *instruction = qemu_plugin_tb_get_insn(block, i);
        if (qemu_plugin_insn_vaddr(instruction) >= from)
            qemu_plugin_register_vcpu_insn_exec_cb(instruction, on_execution, 0, NULL);
    }
}

int qemu_plugin_install(uint64_t id, const void *info, int argc, char **argv) {
    int file = open("count", O_RDWR | O_CREAT, 0644);
    if (argc != 1 || sscanf(argv[0], "from=%llu", &from) != 1 || file < 0 || ftruncate(file, sizeof *count))
        return 1;
    count = mmap(NULL, sizeof *count, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    return count == MAP_FAILED;
}

/* Start-up and port.h for RISC-V and Hexagon with no C library, by the system calls that QEMU's
 * user mode answers. */
#include "port.h"

enum { OPENAT = 56, CLOSE = 57, READ = 63, WRITE = 64, EXIT = 93 };
#define CURRENT_FOLDER (-100)

#ifdef __riscv
#define REGISTER(riscv, hexagon) __asm__(riscv)
#define TRAP "ecall"
#else
#define REGISTER(riscv, hexagon) __asm__(hexagon)
#define TRAP "trap0(#1)"
#endif

int main(void);
void _start(void);

static long call(long number, long first, const void *second, size_t third) {
    register long which REGISTER("a7", "r6") = number;
    register long a REGISTER("a0", "r0") = first;
    register const void *b REGISTER("a1", "r1") = second;
    register size_t c REGISTER("a2", "r2") = third;
    __asm__ volatile(TRAP : "+r"(a) : "r"(which), "r"(b), "r"(c) : "memory");
    return a;
}

int port_open(const char *path) { return (int)call(OPENAT, CURRENT_FOLDER, path, 0); }

size_t port_read(int handle, char *bytes, size_t most) {
    long count = call(READ, handle, bytes, most);
    return count > 0 ? (size_t)count : 0;
}

void port_close(int handle) { call(CLOSE, handle, NULL, 0); }

void port_print(const char *text) {
    size_t length = 0;
    while (text[length])
        length++;
    call(WRITE, 1, text, length);
}

void _start(void) { call(EXIT, main(), NULL, 0); }

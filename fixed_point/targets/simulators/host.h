/* What both simulators do on the desktop: load a program, and answer its requests. */
#include <elf.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../requests.h"

static void require(int condition, const char *problem) {
    if (!condition) {
        printf("FAILED: %s\n", problem);
        exit(1);
    }
}

/* Copy an ELF file's segments to their load addresses. Returns its entry point. */
static uint32_t load_program(const char *path, uint8_t *memory, size_t size) {
    Elf32_Ehdr header;
    Elf32_Phdr segment;
    int file = path ? open(path, O_RDONLY) : -1;
    require(read(file, &header, sizeof header) == sizeof header, "cannot read the program");
    for (unsigned i = 0; i < header.e_phnum; i++) {
        off_t at = header.e_phoff + i * header.e_phentsize;
        require(pread(file, &segment, sizeof segment, at) == sizeof segment, "a short program");
        if (segment.p_type != PT_LOAD || !segment.p_filesz)
            continue;
        require((uint64_t)segment.p_paddr + segment.p_memsz <= size,
                "the plan does not fit the emulated board");
        ssize_t count = pread(file, memory + segment.p_paddr, segment.p_filesz, segment.p_offset);
        require(count == (ssize_t)segment.p_filesz, "a short program");
    }
    close(file);
    return header.e_entry;
}

static char *bytes_at(uint8_t *ram, size_t size, uint32_t address, uint32_t count) {
    require((uint64_t)address + count <= size, "a request points outside the RAM");
    return (char *)ram + address;
}

static const char *text_at(uint8_t *ram, size_t size, uint32_t address) {
    const char *text = bytes_at(ram, size, address, 1);
    require(memchr(text, 0, size - address) != NULL, "a request's text has no end");
    return text;
}

static uint32_t answer(uint8_t *ram, size_t size, uint32_t address, uint64_t cycles) {
    uint32_t words[4];
    ssize_t count;
    memcpy(words, bytes_at(ram, size, address, sizeof words), sizeof words);
    switch (words[0]) {
    case REQUEST_OPEN:
        return (uint32_t)open(text_at(ram, size, words[1]), O_RDONLY);
    case REQUEST_READ:
        count = read((int)words[1], bytes_at(ram, size, words[2], words[3]), words[3]);
        return count > 0 ? (uint32_t)count : 0;
    case REQUEST_CLOSE:
        return (uint32_t)close((int)words[1]);
    case REQUEST_PRINT:
        return (uint32_t)fputs(text_at(ram, size, words[1]), stdout);
    case REQUEST_CYCLES:
        return (uint32_t)cycles;
    default:
        exit(words[0] != REQUEST_EXIT || words[1] != 0);
    }
}

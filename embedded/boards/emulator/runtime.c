/* The memory routines that a compiler may call even in freestanding code. Like those of a small C library,
 * they move whole words when they can, so that instruction counts are realistic. */
#include <stddef.h>
#include <stdint.h>

typedef uint32_t __attribute__((may_alias)) word;

static void *copy_upwards(void *destination, const void *source, size_t size) {
    unsigned char *to = destination;
    const unsigned char *from = source;
    const unsigned char *const end = to + size;
    if (((uintptr_t)to | (uintptr_t)from | size) % sizeof(word) == 0) {
        for (; to != end; to += sizeof(word), from += sizeof(word)) {
            *(word *)to = *(const word *)from;
        }
    }
    while (to != end) {
        *to++ = *from++;
    }
    return destination;
}

void *memcpy(void *destination, const void *source, size_t size) {
    return copy_upwards(destination, source, size);
}

void *memmove(void *destination, const void *source, size_t size) {
    unsigned char *const to = destination;
    const unsigned char *const from = source;
    if ((uintptr_t)to - (uintptr_t)from >= size) {
        return copy_upwards(destination, source, size);
    }
    if (((uintptr_t)to | (uintptr_t)from | size) % sizeof(word) == 0) {
        while (size != 0) {
            size -= sizeof(word);
            *(word *)(to + size) = *(const word *)(from + size);
        }
    }
    while (size-- != 0) {
        to[size] = from[size];
    }
    return destination;
}

void *memset(void *destination, int value, size_t size) {
    unsigned char *to = destination;
    const unsigned char *const end = to + size;
    if (((uintptr_t)to | size) % sizeof(word) == 0) {
        const word pattern = (unsigned char)value * 0x01010101u;
        for (; to != end; to += sizeof(word)) {
            *(word *)to = pattern;
        }
    }
    while (to != end) {
        *to++ = (unsigned char)value;
    }
    return destination;
}

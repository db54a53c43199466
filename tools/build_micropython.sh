#!/bin/sh
# Fetches MicroPython's sources from Debian 13 into FOLDER/tree, and builds the firmware that the tests boot
# under QEMU. Afterwards, set MPY_DIR=FOLDER/tree. It needs no root, and leaves the system's apt lists alone.
set -eu
folder=${1:?usage: build_micropython.sh FOLDER}
mkdir -p "$folder/lists/partial" "$folder/cache"
cd "$folder"
if [ ! -d tree ]; then
    # The mirror that this machine already uses for Debian's main archive.
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep '/debian/$' | head -n 1)
    echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" > sources.list
    set -- -qq -o Dir::Etc::sourcelist="$PWD/sources.list" -o Dir::Etc::sourceparts=- \
        -o Dir::State::lists="$PWD/lists" -o Dir::Cache="$PWD/cache"
    apt-get "$@" update
    apt-get "$@" source micropython > /dev/null
    mv micropython-*/ tree
fi

firmware() {
    make -s -j"$(nproc)" -C tree/ports/qemu FROZEN_MANIFEST= COPT=-O0 "$@" > /dev/null
}
firmware BOARD=MPS2_AN385
# The same board with a Cortex-M4F, for armv7emsp modules. The port's start-up leaves the FPU off.
m4f="-mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard"
arm-none-eabi-gcc $m4f -c -o fpu.o -xc - <<'C'
int __real_main(int, char **);
int __wrap_main(int count, char **words) {
    *(volatile unsigned *)0xE000ED88 |= 0xFu << 20;
    return __real_main(count, words);
}
C
LDFLAGS="-Wl,--wrap=main $PWD/fpu.o" firmware BOARD=MPS2_AN385 BUILD=build-MPS2_AN386 CFLAGS_EXTRA="$m4f"
# Debian 12's compiler finds its 32-bit libraries only under the older name of this instruction set.
firmware BOARD=VIRT_RV32 RV32_ARCH=rv32imac \
    CC="riscv64-unknown-elf-gcc -misa-spec=2.2" AS="riscv64-unknown-elf-as -misa-spec=2.2"

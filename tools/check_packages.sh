#!/bin/sh
# Builds the sdist, and from it the wheel. Then runs the main job outside the checkout, once from that wheel
# and once from a git URL. It checks what is committed.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export CFLAGS=-O0
git clone -q "$root" clone
python -m build --outdir dist clone > build.log 2>&1 || { cat build.log; exit 1; }
python -m venv --without-pip venv
pip --python venv/bin/python install -q --no-compile "$(echo dist/*.whl)[cross]"

main_job() {
    mkdir "$1" && cd "$1"
    modekit=../venv/bin/modekit
    $modekit simulate telegraph --steps 3000 -o log.csv
    $modekit fit log.csv --sensors position --modes 2 --structure levels --dt 0.001 -o levels.toml
    $modekit run telegraph log.csv -o out.csv --report report.html
    $modekit verify telegraph log.csv --on cortex-m4f
    $modekit budget telegraph --clock 64MHz --max-ram 1KB
    for form in c cython arduino; do $modekit export telegraph --to $form -o $form; done
    cc c/telegraph.c c/selftest/telegraph_selftest.c c/examples/selftest.c -Ic -Ic/selftest -o selftest
    ./selftest
    ls ../venv/lib/*/site-packages/modekit/_filter.pxd
    cd ..
}

main_job from-wheel
pip --python venv/bin/python install -q --no-deps --force-reinstall "git+file://$scratch/clone"
main_job from-git

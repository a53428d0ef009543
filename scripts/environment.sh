# Sourced with the extras wanted as $1: makes the virtual environment if need be, and sets $python.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
environment=${OOC_REL_VENV:-$root/.venv}
python=$environment/bin/python
IFS=, read -ra extras <<<"${1:-base}"

[ -x "$python" ] || "${PYTHON:-python3}" -m venv "$environment"
# Each extra has its own stamp, so that one that came with others is not installed again.
is_current=true
for extra in "${extras[@]}"; do
    cmp -s "$root/pyproject.toml" "$environment/installed-$extra" || is_current=false
done
if ! $is_current; then
    echo "Installing into $environment" >&2
    "$python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}" >&2
    for extra in "${extras[@]}"; do
        cp "$root/pyproject.toml" "$environment/installed-$extra"
    done
fi

# Sourced with the extras wanted as $1: makes the virtual environment if need be, and sets $python.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
environment=${OOC_REL_VENV:-$root/.venv}
python=$environment/bin/python
stamp=$environment/installed-${1:-base}

[ -x "$python" ] || "${PYTHON:-python3}" -m venv "$environment"
if ! cmp -s "$root/pyproject.toml" "$stamp"; then
    echo "Installing into $environment" >&2
    "$python" -m pip install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}" >&2
    cp "$root/pyproject.toml" "$stamp"
fi

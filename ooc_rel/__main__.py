from ooc_rel.cli import program

if __name__ == "__main__":
    program()

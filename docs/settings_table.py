"""Prints the reference of flags and settings, from their declarations."""

from tomopy_fastbp._scan.settings import OPTIONS

print("| flag | keyword, if it differs | meaning |\n|---|---|---|")
for name, option in OPTIONS.items():
    flag = f"--{option.flag} {option.metavar}".strip().replace("|", r"\|")
    default = option.parameter.default
    keyword = name if option.metavar or not default else f"{name}=False"
    keyword = f"`{keyword}`" if name != option.flag.replace("-", "_") else ""
    more = " May be repeated." * option.repeats
    more += f" Default: `{default}`." if default and option.metavar else ""
    print(f"| `{flag}` | {keyword} | {option.help}{more} |")

"""The examples that end each command's --help."""

EXAMPLES = {
    "scan": [
        "pysense scan capture.cu8 --rate 2.4M --center 868.3M --plot scan.png",
        "pysense scan --device driver=rtlsdr --rate 2.4M --center 868.3M --gain 30 --web",
    ],
    "info": ["pysense info g001_433.92M_250k.cu8", "pysense info capture.bin --format cs16 --rate 10M --json"],
    "simulate": [
        "pysense simulate demo  # six bursts of different kinds",
        "pysense simulate weak --signal flat --band 30:39 --snr -4 --burst 100000 50000",
    ],
    "roc": ["pysense roc --detector energy --band 81:90 --snr -12:-6:2 --plot roc.png"],
    "reproduce": ["pysense reproduce figures --only case-a --quick"],
    "crosscheck": [
        "pysense crosscheck capture.sigmf-meta --monitor",
        "pysense crosscheck firmware --captured board",
    ],
    "profile": ["pysense profile --engine fixed --rate 2.4M"],
    "export": [
        "pysense export firmware --monitor",
        "pysense export detector --input-bits 12 --floor-memory 4 --margin-db 1",
        "pysense export gateware --rtl --noise-dbfs -30",
    ],
}

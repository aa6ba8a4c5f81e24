from labctl.cli.common import group

app = group("")

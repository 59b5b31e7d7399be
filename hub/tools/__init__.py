"""The programs behind the commands. Each reaches a hub as any client would."""

"""Stateful fakes of serial and SCPI instruments. They refuse what they do not know."""

import re

import numpy as np

from support.ports import Instrument


class Obis(Instrument):
    def __init__(self):
        super().__init__()
        self.head = ""
        self.on = False
        self.power_w = 0.002
        self.lowest_w = 0.0
        self.handshake = False
        self.prompt = True
        self.fault = 0
        self.interlock_closed = True
        self.dark_readings = 0
        """How many more times it measures no light though it is on, as in its safety delay."""
        self.peak_w = 0.0

    def answer(self, command):
        try:
            value = self._obey(command)
        except KeyError:
            lines = ["ERR-100"] * self.handshake
        else:
            lines = [str(value)] * (value is not None) + ["OK"] * self.handshake
        self.peak_w = max(self.peak_w, self.power_w * self.on)
        return "".join(f"{line}\r\n" for line in lines) + "\r\n> " * self.prompt

    def _obey(self, command):
        if command == "*IDN?":
            return "Coherent, Inc - OBIS 532-100 LS - V2.1"
        if command == "SYST:LOCK?":
            return _on_off(self.interlock_closed)
        match = re.fullmatch(rf"(?:SYST|SOUR){self.head}:(\S+) ?(.*)", command)
        name, argument = match.groups() if match else ("", "")
        return self._query(name) if name.endswith("?") else self._set(name, argument)

    def _query(self, name):
        if name == "POW:LEV?":
            self.dark_readings -= self.on
            return f"{self.power_w * (self.on and self.dark_readings < 0):.5f}"
        return {
            "INF:MOD?": "OBIS 532-100 LS",
            "INF:SNUM?": "LS1234",
            "AM:STAT?": _on_off(self.on),
            "POW:LEV:IMM:AMPL?": f"{self.power_w:.5f}",
            "POW:LIM:LOW?": f"{self.lowest_w:.5f}",
            "POW:LIM:HIGH?": "0.11000",
            "FAUL?": f"{self.fault:08X}",
        }[name]

    def _set(self, name, argument):
        if name == "POW:LEV:IMM:AMPL":
            self.power_w = float(argument)
        elif name not in ("AM:INT", "ERR:CLE"):
            flag = {"AM:STAT": "on", "COMM:HAND": "handshake", "COMM:PROM": "prompt"}[name]
            setattr(self, flag, {"ON": True, "OFF": False}[argument])


def _on_off(flag):
    return "ON" if flag else "OFF"


class Sc10(Instrument):
    def __init__(self):
        super().__init__()
        self.enabled = False
        self.tripped = False
        self.mode = 3

    def answer(self, command):
        values = {
            "id?": "THORLABS SC10 VERSION 1.07",
            "ens?": int(self.enabled),
            "closed?": int(not self.enabled or self.tripped),
            "interlock?": int(self.tripped),
        }
        if command == "ens":
            self.enabled = not self.enabled
        elif command.startswith("mode="):
            self.mode = int(command[5:])
        else:
            return f"{command}\r{values.get(command, 'not a command')}\r> "
        return f"{command}\r> "


class Scpi(Instrument):
    """Silent on commands and on mistakes, which go to the error queue."""

    terminator = b"\n"

    def __init__(self, identity, settable, readable):
        super().__init__()
        self.values = {"*IDN": identity, **settable, **readable}
        self.settable = set(settable)
        self.errors = ['-113,"Left by an earlier program"']

    def answer(self, command):
        name, _, argument = command.partition(" ")
        if command == "SYST:ERR?":
            return f"{self.errors.pop(0)}\n" if self.errors else '+0,"No error"\n'
        if name in self.settable:
            self.values[name] = {"ON": "1", "OFF": "0"}.get(argument, argument)
        elif "?" in command and (key := command.replace("?", "")) in self.values:
            value = self.values[key]
            return f"{value() if callable(value) else value}\n"
        else:
            self.errors.append('-113,"Undefined header"')
        return ""


class Cld1015(Scpi):
    def __init__(self):
        settable = {
            "OUTP1:STAT": "0",
            "OUTP2:STAT": "0",
            "SOUR:FUNC:MODE": "POW",
            "SOUR:CURR:LIM:AMPL": "0.2",
            "SOUR:CURR:LEV:IMM:AMPL": "0.0",
            "SOUR2:TEMP:SPO": "25",
        }
        readable = {f"OUTP:PROT:{name}:TRIP": "0" for name in ("INTL", "KEYL", "OTEM")}
        readable |= {"SENS3:CURR:DATA": self._current_a, "SENS2:TEMP:DATA": self._temperature_c}
        super().__init__("Thorlabs,CLD1015,M00123456,2.3.0", settable, readable)
        self.temperature_c = 25.0

    def answer(self, command):
        """It is assumed to hold currents in single precision, as such controllers tend to."""
        reply = super().answer(command)
        if command.startswith("SOUR:CURR") and reply:
            return f"{float(np.float32(reply)):.9E}\n"
        return reply

    def _current_a(self):
        return float(self.values["SOUR:CURR:LEV:IMM:AMPL"]) * int(self.values["OUTP1:STAT"])

    def _temperature_c(self):
        if self.values["OUTP2:STAT"] == "1":
            self.temperature_c += (float(self.values["SOUR2:TEMP:SPO"]) - self.temperature_c) / 2
        return self.temperature_c


class Pm100d(Scpi):
    def __init__(self):
        settable = {
            "SENS:POW:UNIT": "DBM",
            "SENS:POW:DC:RANG:AUTO": "0",
            "SENS:AVER:COUN": "1",
            "SENS:CORR:WAV": "1064",
        }
        readable = {
            "MEAS:POW": "1.250000E-03",
            "SENS:CORR:WAV MIN": "4.000000E+02",
            "SENS:CORR:WAV MAX": "1.100000E+03",
            "SYST:SENS:IDN": "S120C,12345,01-Jan-2024,1,18,289",
        }
        super().__init__("Thorlabs,PM100D,P0012345,2.8.0", settable, readable)

# One small problem for each part of the format, separated by `---`. The constant `optimum` is worked out by hand.
name: free initial time
constants: {optimum: 1}
time: {initial: {max: 2}, final: 3}
states: {x: {initial: 0, final: 2}}
controls: {u: {min: -1, max: 1}}
dynamics: {x: u}
maximize: t0
---
name: duration
constants: {optimum: 8}
time: {initial: 5, duration: {min: 3}}
states: {x: {initial: 0, final: 2}}
controls: {u: {min: -1, max: 1}}
dynamics: {x: u}
minimize: tf
---
name: no guess for a long time
constants: {optimum: 5000}
time: {final: free}
states: {x: {initial: 0, final: 5000}}
controls: {u: {min: -1, max: 1}}
dynamics: {x: u}
minimize: tf
---
name: integral event
constants: {optimum: 2}
time: {final: 1}
states: {x: {initial: 0}}
controls: [u]
dynamics: {x: u}
events: [integral(u^2) <= 4]
maximize: final(x)
---
name: ratio of integrals
constants: {optimum: pi^2}
time: {final: 1}
states: {x: {initial: 0, final: 0}}
controls: [u]
dynamics: {x: u}
events: [integral(x) == 1]
minimize: integral(u^2)/integral(x^2)
---
name: periodic
constants: {optimum: pi/2}
time: {final: 2*pi}
states: [x]
controls: [u]
dynamics: {x: u}
events: [initial(x) == final(x)]
minimize: {running: (x - sin(t))^2 + u^2}
---
name: parameter fit
constants: {optimum: 1}
parameters: [k]
time: {final: 1}
states: {x: {initial: 1}}
dynamics: {x: k*x}
minimize: {endpoint: 1, running: (x - exp(-2*t))^2}
---
name: end range
constants: {optimum: 2.25}
time: {final: 1}
states: {x: {initial: {min: -1, max: 0.5}, final: {min: 2}}}
controls: [u]
dynamics: {x: u}
minimize: {running: u^2}
---
name: abs of a state
constants: {optimum: 0.5}
time: {final: 3}
states: {x: {initial: 1}}
controls: {u: {min: -1, max: 1}}
dynamics: {x: u}
minimize: {running: abs(x)}
---
name: abs of an end
constants: {optimum: 1}
time: {final: 1}
states: {x: {initial: 1}}
controls: [u]
dynamics: {x: u}
minimize: {endpoint: 3*abs(final(x)), running: u^2}
---
name: drag with abs
constants: {optimum: -1/3}
time: {final: 2}
states: {x: {initial: -1}}
dynamics: {x: -x*abs(x)}
minimize: final(x)
---
name: jump in time
constants: {optimum: 1/0.65}
time: {final: 1}
states: {x: {initial: 0, final: 1}}
controls: [u]
dynamics: {x: u}
minimize:
  running: where(t < 0.3, 1, 2)*u^2
---
name: jump in a state
constants: {optimum: 3}
time: {final: {guess: 2}}
states: {x: {initial: 0, final: 2}}
controls: [u]
dynamics:
  x: u*where(x < 1, 1, 2)
minimize: {endpoint: tf, running: u^2}
---
name: jump in time with a free tf
constants: {optimum: 2.6}
time: {final: {min: 0.5, max: 10}}
states: {x: {initial: 0, final: 1}}
controls: [u]
dynamics: {x: u}
minimize:
  running: u^2 + where(t < 0.3, 3, 1)
---
name: switch time as a parameter
constants: {optimum: -0.64}
parameters: {s: {min: 0, max: 1}}
time: {final: 1}
states: {x: {initial: 0}}
dynamics:
  x: where(t < s, 1, 0)
minimize: s^2 - 1.6*final(x)
---
name: short pulse
constants: {optimum: 0.5}
time: {final: 1}
states: {x: {initial: 0}}
controls: [u]
dynamics:
  x: u + where(abs(t - 0.37) < 5e-4, 1000, 0)
minimize: {endpoint: final(x)^2, running: u^2}
---
name: narrow spike in a path
constants: {optimum: 1/37}
tables: {f: {x: [0, 36.9, 37, 37.1, 100], values: [-1, -1, 1, -1, -1], kind: linear}}
time: {final: 100}
states: {x: {initial: 0}}
controls: [u]
dynamics: {x: u}
path: [x >= f(t)]
minimize: {running: u^2}
---
name: a limit that means none
constants: {optimum: 2}
time: {final: {min: 0, max: 1e20}}
states: {x: {initial: 0, final: 2}}
controls: {u: {min: -1, max: 1}}
dynamics: {x: u}
minimize: tf
---
name: table
constants: {optimum: 1}
tables: {f: {x: [0, 1, 2, 3], values: [0, 1, 8, 27]}}
time: {final: 1}
states: {x: {initial: 0}}
controls: [u]
dynamics: {x: u}
minimize: {endpoint: -3*final(x), running: f(u + 1)}
---
name: linear table
constants: {optimum: 0.5}
tables: {f: {x: [0, 0.4, 1], values: [0, 1, 0], kind: linear}}
time: {final: 1}
states: {x: {initial: 0}}
dynamics: {x: f(t)}
minimize: final(x)
---
name: unit vector
constants: {optimum: 5}
time: {final: {guess: 1}}
states: {x: {initial: 0, final: -3}, y: {initial: 0, final: 4}}
controls: [a, b]
dynamics: {x: a, y: b}
path: [a^2 + b^2 == 1]
minimize: tf
---
name: norm at zero
constants: {optimum: 125}
time: {final: 1}
states: {x: {initial: 0, final: 3}, y: {initial: 0, final: 4}}
controls: [a, b]
dynamics: {x: a, y: b}
minimize: {running: sqrt(a^2 + b^2)^3}
---
name: a state that stays zero
constants: {optimum: 1}
time: {final: 1}
states: {x: {initial: 0, final: 1}, y: {initial: 0, final: 0}}
controls: [a, b]
dynamics: {x: a, y: b*x}
minimize: {running: a^2 + b^2}
---
name: jump between phases
constants: {optimum: 2.5}
phases:
  a: &arc {time: {final: {guess: 1}}, states: {x: {initial: 0, final: 1}}, controls: {u: {min: -1, max: 1}}, dynamics: {x: u}}
  b: {<<: *arc, follows: a, time: {final: {guess: 2}}, states: {x: {initial: free, final: 5}}, dynamics: {x: 2*u}}
events: [initial(b.x) == final(a.x) + 1]
minimize: b.tf

description: A regulator that is solved again and again from a start that moves, as in receding-horizon control
constants: {x0: 1, v0: 1, w: 1}
time: {final: 5}
states: {x: {initial: x0}, v: {initial: v0}}
controls: [u]
dynamics: {x: v, v: (1 - x^2)*v - x + u}
minimize: {running: x^2 + v^2 + w*u^2}

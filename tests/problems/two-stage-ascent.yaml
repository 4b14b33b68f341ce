name: two-stage-ascent
description: Two stages with a coast between them reach orbital speed over a flat Earth with the most mass left
constants:
  g: 9.81
phases:
  first:
    time: {final: 150}
    states:
      h:  {initial: 0, min: 0, unit: m}
      vx: {initial: 0, unit: m/s}
      vh: {initial: 0, unit: m/s}
      m:  {initial: 3e5, unit: kg}
    controls:
      pitch: {min: -pi/2, max: pi/2}
    dynamics:
      h: vh
      vx: 4.5e6*cos(pitch)/m
      vh: 4.5e6*sin(pitch)/m - g
      m: -1500
  coast:
    follows: first
    time:
      duration: {min: 5, max: 60}
    states: [h, vx, vh]
    dynamics:
      h: vh
      vx: 0
      vh: -g
  second:
    follows: coast
    time:
      final: {guess: 400}
    states:
      h:  {final: 2e5, unit: m}
      vx: {final: 7800, unit: m/s}
      vh: {final: 0, unit: m/s}
      m:  {min: 4000, unit: kg}
    controls:
      pitch: {min: -pi/2, max: pi/2}
    dynamics:
      h: vh
      vx: 8e5*cos(pitch)/m
      vh: 8e5*sin(pitch)/m - g
      m: -200
events:
  staging: initial(second.m) == final(first.m) - 18000
maximize: final(second.m)

% The three-bus grid of section 7.1 in Santos and Steinke, Energies 16, 4438 (2023).
% Loads, capacities, the equal reactances and the limit of 200/3 MW on line 2-3 meet every flow that the text states.
% The other limits and the costs are this project's choice.
function mpc = three_bus
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	kV	zone	Vmax	Vmin
mpc.bus = [
	1	3	400	0	0	0	1	1	0	380	1	1.1	0.9;
	2	2	0	0	0	0	1	1	0	380	1	1.1	0.9;
	3	2	0	0	0	0	1	1	0	380	1	1.1	0.9;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	200	0	0	0	1	100	1	400	0;
	2	200	0	0	0	1	100	1	200	0;
	2	0	0	0	0	1	100	1	300	0;
	3	0	0	0	0	1	100	1	100	0;
];

mpc.gen_name = {
	'gas';
	'lignite';
	'wind_2';
	'wind_3';
};

mpc.genfuel = {
	'ng';
	'coal';
	'wind';
	'wind';
};

%	model	startup	shutdown	n	per MWh	fixed
mpc.gencost = [
	2	0	0	2	60	0;
	2	0	0	2	30	0;
	2	0	0	2	-10	0;
	2	0	0	2	-10	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0	0.1	0	285	285	285	0	0	1	-360	360;
	1	3	0	0.1	0	300	300	300	0	0	1	-360	360;
	2	3	0	0.1	0	66.666666667	66.666666667	66.666666667	0	0	1	-360	360;
];
